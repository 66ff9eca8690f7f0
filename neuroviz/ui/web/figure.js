// Draws a simulated hand or body solidly enough for the back of a room. Its coordinates are metres; the floor is y = 0.

const THICKNESS = { body: 0.075, foot: 0.045, hand: 0.013 };
const HEAD_RADIUS = 0.105;
const FLOOR_MARKS = 0.5; // apart; they show the way that a walker makes
const NEUTRAL = "#9aa1ab";

class Figure extends Skeleton {
  constructor(data) {
    super(data);
    this.depths = decodeFloats(data.depths);
    this.travel = data.travel && decodeFloats(data.travel);
  }

  draw(canvas, time, { scale, left, top }) {
    const context = freshContext(canvas);
    const frame = indexAt(this.times, time + 0.002);
    context.transform(scale, 0, 0, scale, left, top);
    Object.assign(context, { lineCap: "round", lineJoin: "round" });
    if (this.travel) this.drawRoom(context, this.travel[frame], canvas.clientWidth / scale / 2);
    const parts = [...this.bones.map((bone) => this.limb(bone)), ...(this.travel ? this.trunkAndHead() : this.palms())];
    const depth = ({ joints }) => joints.reduce((sum, joint) => sum + this.depths[frame * this.names.length + joint], 0) / joints.length;
    for (const part of parts.filter(Boolean).sort((one, other) => depth(other) - depth(one))) this.drawPart(context, frame, part);
  }

  // The bones that the trunk and the head stand for are not drawn.
  limb([one, other, colour]) {
    const names = `${this.names[one]} ${this.names[other]}`;
    if (!this.travel) return { joints: [one, other], colour, width: THICKNESS.hand };
    if (/nose/.test(names) || /(shoulder|hip) .*(shoulder|hip)/.test(names)) return null;
    return { joints: [one, other], colour, width: /heel|foot/.test(names) ? THICKNESS.foot : THICKNESS.body };
  }

  trunkAndHead() {
    const joints = (...names) => names.map((name) => this.names.indexOf(name));
    return [
      { joints: joints("left_shoulder", "right_shoulder", "right_hip", "left_hip"), colour: NEUTRAL, width: 0.15 },
      { joints: joints("left_ear", "right_ear"), colour: NEUTRAL, radius: HEAD_RADIUS },
      { joints: joints("nose"), colour: NEUTRAL, radius: 0.025 },
    ];
  }

  palms() {
    const rim = ["wrist", "thumb_cmc", "index_finger_mcp", "middle_finger_mcp", "ring_finger_mcp", "pinky_mcp"];
    return ["left", "right"].map((side) => {
      const joints = rim.map((name) => this.names.indexOf(`${side}_${name}`));
      const colour = this.bones.find(([one]) => one === joints[0])?.[2];
      return colour && { joints, colour: `${colour}66`, width: 0 };
    });
  }

  drawPart(context, frame, { joints, colour, width, radius }) {
    const points = joints.map((joint) => this.at(frame, joint));
    Object.assign(context, { fillStyle: colour, strokeStyle: colour, lineWidth: width });
    context.beginPath();
    if (radius) {
      const middle = (axis) => points.reduce((sum, point) => sum + point[axis], 0) / points.length;
      context.arc(middle(0), middle(1), radius, 0, 2 * Math.PI);
    } else {
      for (const point of points) context.lineTo(...point);
      if (points.length > 2) context.closePath();
    }
    context.fill();
    if (width) context.stroke();
  }

  drawRoom(context, travel, reach) {
    context.fillStyle = "#8888";
    context.fillRect(-reach, 0, 2 * reach, 0.015);
    for (let x = Math.floor((travel - reach) / FLOOR_MARKS) * FLOOR_MARKS; x < travel + reach; x += FLOOR_MARKS) {
      context.fillRect(x - travel, 0, 0.02, 0.08);
    }
    if (!this.chair) return;
    const [back, seat] = [this.chair[0] - travel - 0.18, this.chair[1] + 0.08];
    context.fillRect(back, seat - 0.45, 0.04, 0.45 - seat);
    context.fillRect(back + 0.04, seat, 0.42, 0.04);
    context.fillRect(back + 0.42, seat + 0.04, 0.04, -seat - 0.04);
  }
}
