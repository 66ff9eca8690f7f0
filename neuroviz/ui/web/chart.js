// The chart of the player and of the stage: signals, events, a strip of cycles and the cursor.

const MARGIN = { left: 54, right: 10, top: 8, bottom: 38 };
const TICK = 12; // the height of a moved point's mark
const LANE = 17;
const GLYPHS = ["▲", "▼", "◆", "■", "▶", "◀"];

function ticks(low, high, count) {
  const rough = (high - low) / count;
  const power = 10 ** Math.floor(Math.log10(rough));
  const step = power * [1, 2, 5, 10].find((factor) => factor * power >= rough);
  const first = Math.ceil(low / step);
  return Array.from({ length: Math.floor(high / step) - first + 1 }, (_, n) => Number(((first + n) * step).toPrecision(10)));
}

function legendEntry([glyph, label, colour]) {
  const [entry, mark] = [document.createElement("span"), document.createElement("span")];
  Object.assign(mark, { textContent: GLYPHS[glyph] ?? glyph }).style.color = colour;
  entry.append(mark, ` ${label}`);
  return entry;
}

class Chart {
  constructor(canvas) {
    this.canvas = canvas;
    this.pending = []; // the edits that Python has not yet answered
  }

  // An event that is added, moved or removed shows so at once. The cycles and the numbers follow from Python.
  timesOf(kind) {
    let times = kind.times;
    for (const { action, name, time, to } of this.pending) {
      if (name !== kind.name) continue;
      if (action === "remove" || action === "move") times = times.filter((each) => each !== time);
      if (action === "add" || action === "move") times = [...times, to ?? time];
    }
    return times;
  }

  show(data, traceIndex) {
    this.data = data;
    this.times = decodeFloats(data.times);
    this.trace = data.traces[traceIndex] ?? { label: "", series: [] };
    this.series = this.trace.series.map((line) => ({ ...line, values: decodeFloats(line.values) }));
    this.top = MARGIN.top + LANE * new Set(data.bands.map((band) => band[2])).size;
    this.lanes = [...new Set(data.cycles.map((cycle) => cycle.side))].sort();
    let [low, high] = (traceIndex === 0 && data.leastLimits) || [Infinity, -Infinity];
    for (const line of this.series) {
      for (const value of line.values) if (!Number.isNaN(value)) [low, high] = [Math.min(low, value), Math.max(high, value)];
    }
    const room = 0.08 * (high - low) || 1;
    this.limits = low <= high ? [low - room, high + room] : [0, 1];
    if (this.duration !== data.duration) [this.view, this.duration] = [[0, data.duration], data.duration];
  }

  get right() { return this.canvas.clientWidth - MARGIN.right; }
  get bottom() { return this.canvas.clientHeight - MARGIN.bottom - LANE * this.lanes.length; }
  x(time) { return MARGIN.left + ((time - this.view[0]) / (this.view[1] - this.view[0])) * (this.right - MARGIN.left); }
  y(value) { return this.bottom - ((value - this.limits[0]) / (this.limits[1] - this.limits[0])) * (this.bottom - this.top); }

  timeAt(x) {
    const time = this.view[0] + ((x - MARGIN.left) / (this.right - MARGIN.left)) * (this.view[1] - this.view[0]);
    return Math.min(Math.max(time, 0), this.duration);
  }

  heightAt(side, time) {
    const line = this.series.find((each) => each.side === side) ?? this.series[0];
    const value = line?.values[indexAt(this.times, time)] ?? NaN;
    return Number.isNaN(value) ? this.bottom - 8 : this.y(value);
  }

  zoom(factor, centre) {
    const span = Math.min(Math.max((this.view[1] - this.view[0]) * factor, 0.4), this.duration);
    const start = Math.min(Math.max(centre - span / 2, 0), this.duration - span);
    this.view = [start, start + span];
  }

  eventAt(x, y) {
    let [nearest, least] = [null, 11];
    for (const kind of this.data.events) {
      for (const time of this.timesOf(kind)) {
        const distance = Math.hypot(this.x(time) - x, this.heightAt(kind.side, time) - y);
        if (distance < least) [nearest, least] = [{ name: kind.name, time }, distance];
      }
    }
    return nearest;
  }

  // The time of the moved point whose tick is there, if any.
  movedAt(x, y) {
    const away = (time) => Math.abs(this.x(time) - x);
    const near = this.data.movedAt.filter((time) => away(time) < 5 && y > this.bottom - TICK && y <= this.bottom);
    return near.sort((one, other) => away(one) - away(other))[0];
  }

  cycleAt(x, y) {
    const [side, time] = [this.lanes[Math.floor((y - this.bottom) / LANE)], this.timeAt(x)];
    return this.data.cycles.find((cycle) => cycle.side === side && cycle.start <= time && time < cycle.end);
  }

  // Playback only moves the cursor's own element: the lines are slow to draw.
  draw(cursor, chosenEvent, chosenCycle, changed) {
    const outside = cursor < this.view[0] || cursor > this.view[1];
    if (outside) this.zoom(1, cursor + 0.4 * (this.view[1] - this.view[0]));
    if (outside || changed) this.drawAll(chosenEvent, chosenCycle);
    Object.assign(this.canvas.nextElementSibling.style, {
      transform: `translate(${this.x(cursor) - 0.75}px, ${this.top}px)`,
      height: `${this.bottom - this.top}px`,
    });
  }

  drawAll(chosenEvent, chosenCycle) {
    const context = freshContext(this.canvas);
    const style = getComputedStyle(this.canvas);
    Object.assign(context, { font: `12px ${style.fontFamily}`, textBaseline: "middle" });
    this.drawAxes(context, style.color);
    context.beginPath();
    context.rect(MARGIN.left - 1, 0, this.right - MARGIN.left + 2, this.canvas.clientHeight);
    context.clip();
    for (const [start, end, colour] of this.data.spans) {
      context.fillStyle = `${colour}38`;
      context.fillRect(this.x(start), this.top, this.x(end) - this.x(start), this.bottom - this.top);
    }
    context.fillStyle = this.data.movedColour;
    for (const time of this.data.movedAt) context.fillRect(this.x(time) - 1.5, this.bottom - TICK, 3, TICK);
    this.drawBands(context);
    context.textAlign = "center"; // a mark stands on its moment, not beside it
    this.series.forEach((line) => this.drawLine(context, line));
    this.drawCycles(context, chosenCycle, style.color);
    this.drawEvents(context, chosenEvent, style.color);
  }

  drawBands(context) {
    context.textAlign = "left";
    for (const [start, end, row, label, colour] of this.data.bands) {
      const [x, y] = [Math.max(this.x(start), MARGIN.left), MARGIN.top + LANE * row];
      const width = Math.min(this.x(end), this.right) - x;
      if (width < 0) continue;
      context.fillStyle = colour;
      context.fillRect(x, y, Math.max(width, 3), LANE - 2);
      const fits = context.measureText(label).width + 8 < width;
      context.fillStyle = fits ? "#fff" : colour;
      context.fillText(label, x + 4 + (fits ? 0 : width), y + LANE / 2 - 1);
    }
  }

  drawAxes(context, ink) {
    context.textAlign = "right";
    for (const value of ticks(...this.limits, 6)) {
      context.fillStyle = "#8883";
      context.fillRect(MARGIN.left, this.y(value), this.right - MARGIN.left, 1);
      context.fillStyle = ink;
      context.fillText(value, MARGIN.left - 6, this.y(value));
    }
    context.textAlign = "center";
    const base = this.canvas.clientHeight - MARGIN.bottom;
    const origin = this.data.origin;
    for (const time of ticks(this.view[0] + origin, this.view[1] + origin, 9)) context.fillText(time, this.x(time - origin), base + 12);
    context.fillText("Time (s)", (MARGIN.left + this.right) / 2, base + 29);
    context.rotate(-Math.PI / 2);
    context.fillText(this.trace.axis ?? "", -this.canvas.clientHeight / 2, 8, this.canvas.clientHeight - 4);
    context.rotate(Math.PI / 2);
  }

  drawLine(context, line) {
    Object.assign(context, { strokeStyle: line.colour, lineWidth: 1.5, lineJoin: "round" });
    context.beginPath();
    const last = Math.min(indexAt(this.times, this.view[1]) + 1, this.times.length - 1);
    for (let index = indexAt(this.times, this.view[0]), lifted = true; index <= last; index++) {
      const value = line.values[index];
      if (!Number.isNaN(value)) context[lifted ? "moveTo" : "lineTo"](this.x(this.times[index]), this.y(value));
      lifted = Number.isNaN(value);
    }
    context.stroke();
  }

  drawCycles(context, chosen, ink) {
    for (const cycle of this.data.cycles) {
      const [left, top] = [this.x(cycle.start), this.bottom + 2 + LANE * this.lanes.indexOf(cycle.side)];
      const width = this.x(cycle.end) - left;
      context.fillStyle = (cycle.dropped ? "#888888" : cycle.colour) + (cycle === chosen ? "bb" : "40");
      context.fillRect(left + 0.5, top, width - 1, LANE - 2);
      context.fillStyle = ink;
      if (width > 14) context.fillText(cycle.dropped ? "×" : cycle.number, left + width / 2, top + LANE / 2);
      context.fillStyle = cycle.colour;
      if (cycle.peak !== null) context.fillText("●", this.x(cycle.peak), this.heightAt(cycle.side, cycle.peak));
    }
  }

  drawEvents(context, chosen, ink) {
    context.font = "13px sans-serif";
    for (const kind of this.data.events) {
      for (const own of this.timesOf(kind)) {
        const isChosen = chosen?.name === kind.name && chosen.time === own;
        const time = isChosen ? (chosen.draggedTo ?? own) : own;
        const place = [this.x(time), this.heightAt(kind.side, time)];
        context.fillStyle = kind.colour;
        context.fillText(GLYPHS[kind.glyph], ...place);
        if (!isChosen) continue;
        context.strokeStyle = ink;
        context.beginPath();
        context.arc(...place, 10, 0, 2 * Math.PI);
        context.stroke();
      }
    }
  }
}
