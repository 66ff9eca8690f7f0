// Records an exam from the webcam: countdown, the set duration, review, and then retake or analyse.

const BUTTONS = { off: ["open"], live: ["record"], recording: ["stop"], review: ["analyse", "retake"] };
const COUNTDOWN = 3;
const pause = (seconds) => new Promise((resolve) => setTimeout(resolve, 1000 * seconds));

class Recorder {
  constructor(root) {
    this.root = root;
    this.video = root.querySelector("video");
    this.banner = root.querySelector(".banner");
    for (const button of root.querySelectorAll("[data-do]")) button.onclick = () => this[button.dataset.do]();
    this.enter("off");
  }

  enter(state, hint = "") {
    for (const button of this.root.querySelectorAll("[data-do]")) button.hidden = !BUTTONS[state]?.includes(button.dataset.do);
    this.root.querySelector(".hint").textContent = hint;
    this.video.controls = state === "review";
    // People aim best in a mirror; what is recorded is not mirrored.
    this.video.style.transform = ["review", "sending"].includes(state) ? "" : "scaleX(-1)";
  }

  async open() {
    if (!navigator.mediaDevices) return this.enter("off", "A browser allows the camera only on localhost or over HTTPS.");
    try {
      const wish = { width: { ideal: 1280 }, height: { ideal: 720 }, frameRate: { ideal: 60 } };
      this.stream = await navigator.mediaDevices.getUserMedia({ video: wish, audio: false });
    } catch (error) {
      return this.enter("off", `The camera did not open (${error.message}). Allow it in the browser, and close other programs that use it.`);
    }
    if (!this.root.isConnected) return this.close();
    this.video.srcObject = this.stream;
    this.video.play().catch(() => {});
    this.enter("live");
  }

  async record() {
    this.enter("countdown", "Get ready");
    for (let count = COUNTDOWN; count > 0; count--) {
      this.banner.textContent = count;
      await pause(1);
    }
    this.banner.textContent = "";
    if (!this.stream.active) return this.enter("off", "The camera was disconnected.");
    const chunks = [];
    const recorder = (this.recorder = new MediaRecorder(this.stream, { videoBitsPerSecond: 5e6 }));
    recorder.ondataavailable = (event) => chunks.push(event.data);
    recorder.onstop = () => this.review(new Blob(chunks, { type: recorder.mimeType.split(";")[0] }));
    recorder.start();
    const end = performance.now() + 1000 * this.seconds;
    while (recorder.state === "recording" && performance.now() < end) {
      this.enter("recording", `● Recording: ${Math.ceil((end - performance.now()) / 1000)} s left`);
      await pause(0.1);
    }
    if (recorder.state === "recording") recorder.stop();
  }

  stop() { this.recorder.stop(); }
  retake() { this.open(); }
  close() { this.stream?.getTracks().forEach((track) => track.stop()); }

  review(take) {
    this.close();
    URL.revokeObjectURL(this.video.src);
    this.take = take;
    Object.assign(this.video, { srcObject: null, src: URL.createObjectURL(take) });
    this.enter("review", "Check that the whole movement is in the picture.");
  }

  analyse() {
    this.enter("sending", "Handing over the recording");
    const reader = new FileReader();
    reader.onload = () => this.send("take", reader.result.split(",").pop());
    reader.readAsDataURL(this.take);
  }
}

export default function ({ data, parentElement, setTriggerValue }) {
  const root = parentElement.querySelector(".recorder");
  root.recorder ??= new Recorder(root);
  Object.assign(root.recorder, { seconds: data.seconds, send: setTriggerValue });
  return () => setTimeout(() => root.isConnected || root.recorder.close());
}
