// Draws one frame of keypoints on a canvas.

const LONGEST_UNSEEN = 1; // seconds from a frame that has a point, within which its place is still offered

function decodeFloats(base64) {
  return new Float32Array(Uint8Array.from(atob(base64), (letter) => letter.charCodeAt(0)).buffer);
}

// The index of the last of the sorted values that is not after `value`.
function indexAt(values, value) {
  let [low, high] = [0, values.length - 1];
  while (low < high) {
    const middle = (low + high + 1) >> 1;
    if (values[middle] <= value) low = middle;
    else high = middle - 1;
  }
  return low;
}

// A cleared context that draws in CSS pixels.
function freshContext(canvas) {
  const ratio = (window.devicePixelRatio || 1) * (canvas.currentCSSZoom ?? 1);
  canvas.width = canvas.clientWidth * ratio;
  canvas.height = canvas.clientHeight * ratio;
  const context = canvas.getContext("2d");
  context.scale(ratio, ratio);
  return context;
}

class Skeleton {
  constructor(data, trails) {
    this.trails = trails && { ...trails, starts: decodeFloats(trails.starts), points: decodeFloats(trails.points) };
    Object.assign(this, data, { times: decodeFloats(data.times), points: decodeFloats(data.points) });
  }

  // Null where the person has no frame near that time.
  frameAt(time) {
    const frame = indexAt(this.times, time + 0.002);
    return Math.abs(this.times[frame] - time) > 0.25 ? null : frame;
  }

  at(frame, joint) {
    const index = 2 * (frame * this.names.length + joint);
    return [this.points[index], this.points[index + 1]];
  }

  put(frame, joint, point) { this.points.set(point, 2 * (frame * this.names.length + joint)); }

  // The nearest frame that has the joint, or null.
  nearestSeen(frame, joint) {
    for (let away = 0; ; away++) {
      const near = [frame - away, frame + away].filter((each) => Math.abs(this.times[each] - this.times[frame]) <= LONGEST_UNSEEN);
      const seen = near.find((each) => !Number.isNaN(this.at(each, joint)[0]));
      if (seen !== undefined || !near.length) return seen ?? null;
    }
  }

  // The last few steps of each dense trajectory that is alive.
  drawTrails(context, time, scale) {
    const { starts, points, colours, length, rate } = this.trails;
    starts.forEach((start, trail) => {
      const head = Math.round((time - start) * rate);
      if (head < 0 || head >= length) return;
      context.strokeStyle = colours[trail];
      context.beginPath();
      for (let step = Math.max(head - 3, 0); step <= Math.max(head, 1); step++) {
        context.lineTo(points[2 * (trail * length + step)] * scale, points[2 * (trail * length + step) + 1] * scale);
      }
      context.stroke();
    });
  }

  // Where the whole picture lies when `part` of it (left, top, width, height) fills the canvas.
  placement(canvas, part) {
    const [x, y, width, height] = part || this.area;
    const scale = Math.min(canvas.clientWidth / width, canvas.clientHeight / height);
    return { scale, left: canvas.clientWidth / 2 - (x + width / 2) * scale, top: canvas.clientHeight / 2 - (y + height / 2) * scale };
  }

  draw(canvas, time, { scale, left, top }, visible) {
    const context = freshContext(canvas);
    const frame = this.frameAt(time);
    if (!visible || frame === null) return;
    const at = (joint) => this.at(frame, joint).map((value, axis) => value * scale + [left, top][axis]);
    if (this.trails) {
      context.translate(left, top);
      return this.drawTrails(context, time, scale);
    }
    context.lineCap = "round";
    for (const outline of [true, false]) {
      for (const [one, other, colour] of this.bones) {
        if (Number.isNaN(at(one)[0] + at(other)[0])) continue;
        context.lineWidth = outline ? 3.5 : 2;
        context.strokeStyle = outline ? "#fffc" : colour;
        context.beginPath();
        context.moveTo(...at(one));
        context.lineTo(...at(other));
        context.stroke();
      }
    }
  }
}
