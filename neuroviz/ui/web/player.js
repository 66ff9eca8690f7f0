// The video with the skeleton drawn on it.

export default function ({ data, parentElement }) {
  const video = parentElement.querySelector("video");
  const canvas = parentElement.querySelector("canvas");
  const skeleton = new Skeleton(data.skeleton);
  if (video.dataset.source !== data.video) video.src = video.dataset.source = data.video;
  let request;
  const draw = () => {
    skeleton.draw(canvas, video.currentTime);
    request = requestAnimationFrame(draw);
  };
  draw();
  return () => cancelAnimationFrame(request);
}
