// On a paused frame, shows the keypoints as dots that can be dragged to their place.

const REACH = { mouse: 10, touch: 22 }; // CSS pixels around a dot in which a press takes it
const MIN_DRAG_PX = { mouse: 4, touch: 8 }; // CSS pixels; less is a click by an unsteady hand
const HOLD = 250; // ms that a finger rests on a dot before it may drag up or down; a swipe scrolls the page

class Handles {
  constructor(player) {
    this.player = player;
    this.canvas = player.find(".skeleton");
    Object.assign(this.canvas, {
      onpointerdown: (event) => this.press(event),
      onpointermove: (event) => this.drag(event),
      onpointerup: () => this.release(),
      onpointercancel: () => this.cancel(),
      onpointerleave: () => (this.hovered = null),
      oncontextmenu: () => !this.held,
    });
    const keepFromScrolling = (event) => this.held && (this.held.to || event.timeStamp - this.held.since > HOLD) && event.preventDefault();
    this.canvas.addEventListener("touchmove", keepFromScrolling, { passive: false });
  }

  // The frame whose points can be moved now, if any.
  get frame() {
    const { clock, data, skeleton, time } = this.player;
    if (!data.movable || !clock.paused || !this.player.find(".show-skeleton").checked) return null;
    const frame = skeleton.frameAt(time);
    return frame !== null && data.movable[0] <= frame && frame <= data.movable[1] ? frame : null;
  }

  onCanvas([x, y]) {
    const { scale, left, top } = this.player.place;
    return [left + x * scale, top + y * scale];
  }

  // A missing point's dot is hollow, and stands where the point was last seen.
  dots(frame) {
    const { skeleton } = this.player;
    return skeleton.names.flatMap((name, joint) => {
      const seenIn = skeleton.nearestSeen(frame, joint);
      return seenIn === null ? [] : [{ name, joint, frame, from: skeleton.at(seenIn, joint), isMissing: seenIn !== frame }];
    });
  }

  dotAt({ offsetX, offsetY, pointerType }) {
    let [nearest, least] = [null, REACH[pointerType] ?? REACH.mouse];
    for (const dot of this.frame === null ? [] : this.dots(this.frame)) {
      const [x, y] = this.onCanvas(dot.from);
      const distance = Math.hypot(x - offsetX, y - offsetY);
      if (distance < least) [nearest, least] = [dot, distance];
    }
    return nearest;
  }

  press(event) {
    if (!event.isPrimary) return this.cancel(); // two fingers zoom the page
    this.hasDragged = false;
    const dot = event.button === 0 && this.dotAt(event);
    if (!dot) return;
    this.held = { ...dot, pressedAt: [event.offsetX, event.offsetY], since: event.timeStamp };
    this.canvas.setPointerCapture(event.pointerId);
  }

  // The point keeps its distance from the pointer, so that a finger need not cover it.
  drag(event) {
    const { held, player } = this;
    this.hovered = held ? null : this.dotAt(event);
    this.canvas.style.cursor = held ? "grabbing" : this.hovered ? "grab" : "";
    if (!held) return;
    const shift = [event.offsetX - held.pressedAt[0], event.offsetY - held.pressedAt[1]];
    if (!held.to && Math.hypot(...shift) < (MIN_DRAG_PX[event.pointerType] ?? MIN_DRAG_PX.mouse)) return;
    const isSwipe = event.pointerType === "touch" && event.timeStamp - held.since < HOLD && Math.abs(shift[1]) > Math.abs(shift[0]);
    if (!held.to && isSwipe) return this.cancel();
    const [left, top, ...size] = player.skeleton.area;
    const inPicture = (value, axis) => Math.min(Math.max(value, [left, top][axis]), [left, top][axis] + size[axis]);
    held.tracked ??= player.skeleton.at(held.frame, held.joint);
    held.to = held.from.map((value, axis) => inPicture(value + shift[axis] / player.place.scale, axis));
    player.skeleton.put(held.frame, held.joint, held.to);
    this.hasDragged = true;
  }

  release() {
    const { name, frame, to } = this.held ?? {};
    this.held = null;
    if (!to) return;
    this.player.edit("place", { name, frame, place: to });
    this.player.root.focus({ preventScroll: true }); // so that an arrow key goes on to the next frame
  }

  cancel() {
    const { frame, joint, tracked } = this.held ?? {};
    if (tracked) this.player.skeleton.put(frame, joint, tracked);
    this.held = this.player.drawnAt = null;
  }

  // After the skeleton, on the same canvas.
  draw() {
    const { skeleton, data, time } = this.player;
    if (!this.player.find(".show-skeleton").checked || data.trails) return;
    const context = this.canvas.getContext("2d");
    const circle = (point, radius, fill, line, lineWidth) => {
      Object.assign(context, { fillStyle: fill, strokeStyle: line, lineWidth });
      context.beginPath();
      context.arc(...this.onCanvas(point), radius, 0, 2 * Math.PI);
      context.fill();
      context.stroke();
    };
    for (const { joint, from, isMissing } of this.frame === null ? [] : this.dots(this.frame)) {
      circle(from, isMissing ? 4 : 3, isMissing ? "#0000" : skeleton.colours[joint], isMissing ? skeleton.colours[joint] : "#fff", 1.2);
    }
    for (const [frame, joint] of data.moved) {
      if (frame === skeleton.frameAt(time)) circle(skeleton.at(frame, joint), 5.5, data.movedColour, "#fff", 2);
    }
    const chosen = this.held ?? this.hovered;
    if (!chosen || chosen.frame !== this.frame) return;
    circle(chosen.to ?? chosen.from, 9, "#0000", data.movedColour, 2);
    this.drawName(context, chosen.name.replaceAll("_", " ") + (chosen.isMissing ? " (not seen)" : ""));
  }

  // In a corner, where it covers neither the point nor its place.
  drawName(context, name) {
    Object.assign(context, { font: `13px ${getComputedStyle(this.canvas).fontFamily}`, textBaseline: "middle", fillStyle: this.player.data.movedColour });
    context.fillRect(6, 6, context.measureText(name).width + 12, 22);
    context.fillStyle = "#fff";
    context.fillText(name, 12, 17);
  }
}
