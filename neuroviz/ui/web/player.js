// Keeps video, skeleton and chart on one clock. Only a correction goes back to Python.

const KEYS = { ArrowLeft: "back", ArrowRight: "forward", " ": "play", Delete: "remove", Backspace: "remove",
  a: "add", d: "drop", m: "move", n: "nextMark", c: "nextCycle", "+": "zoomIn", "-": "zoomOut", Escape: "letGo" };
const SHIFT_KEYS = { ArrowLeft: "secondBack", ArrowRight: "secondOn", n: "markBefore", c: "cycleBefore" };
const SAME_MOMENT = 0.003; // seconds; less than a frame at any rate

// Plays a recording that has no video, with as much of a video element's interface as the player uses.
class Stopwatch {
  paused = true;
  playbackRate = 1;
  currentTime = 0;
  play() { this.paused = false; }
  pause() { this.paused = true; }
  advance(seconds, { duration, looping }) {
    if (!this.paused) this.currentTime = Math.min(this.currentTime + seconds * this.playbackRate, duration);
    if (this.paused || this.currentTime < duration) return;
    if (looping) this.currentTime = 0;
    else this.pause();
  }
}

function fillOptions(select, options) {
  const kept = select.value;
  select.replaceChildren(...options.map(([value, label]) => new Option(label, value)));
  if (options.some(([value]) => String(value) === kept)) select.value = kept;
}

class Player {
  edits = [];

  constructor(root) {
    this.root = root;
    this.find = (selector) => root.querySelector(selector);
    this.video = this.find("video");
    this.chart = new Chart(this.find(".chart"));
    this.handles = new Handles(this);
    for (const button of root.querySelectorAll("[data-do]")) {
      button.onclick = ({ detail: clicks }) => {
        this[button.dataset.do]();
        // A button that is disabled next would end the keys' reach. On any other, the keyboard keeps its place.
        if (clicks || button.dataset.do in this.able) root.focus({ preventScroll: true });
      };
    }
    this.find(".trace").onchange = () => this.chart.show(this.data, this.find(".trace").selectedIndex);
    this.find(".screen").onclick = () => this.handles.hasDragged || this.play();
    root.onkeydown = (event) => this.key(event);
    for (const name of ["keydown", "pointerdown", "pointermove", "pointerup", "pointerout", "click", "change"]) {
      root.addEventListener(name, () => (this.drawnAt = null));
    }
    Object.assign(this.chart.canvas, {
      onpointerdown: (event) => this.press(event),
      onpointermove: (event) => this.drag(event),
      onpointerup: () => this.release(),
    });
  }

  update(data, send) {
    const isNew = data.identity !== this.data?.identity;
    const isSent = data.seek !== null && (isNew || data.seek !== this.data.seek);
    if (isNew) {
      this.clock = data.video ? this.video : new Stopwatch();
      this.video.hidden = !data.video;
      if (data.video) this.video.src = data.video;
      this.chart.duration = null;
      this.edits = [];
      this.find(".kind").replaceChildren();
      if (data.looping) this.clock.play();
    }
    Object.assign(this, { data, send, skeleton: new Skeleton(data.skeleton, data.trails), event: null, cycle: null, drawnAt: null });
    this.find(".has-close-up").hidden = !data.closeUp;
    // It stays set on other pages too: a reload would end the session that holds the corrections.
    if (data.editable) window.onbeforeunload = data.unsaved ? (event) => event.preventDefault() : null;
    this.root.classList.toggle("looping", data.looping);
    fillOptions(this.find(".trace"), data.traces.map((trace) => [trace.label, trace.label]));
    fillOptions(this.find(".kind"), data.events.map((kind) => [kind.name, kind.label]));
    this.find(".overlay").textContent = data.trails ? "Trajectories" : "Skeleton";
    this.chart.show(data, this.find(".trace").selectedIndex);
    this.showPending();
    this.find(".legend").replaceChildren(...data.legend.map(legendEntry));
    for (const part of this.root.querySelectorAll(".editing")) part.hidden = !data.editable;
    for (const part of this.root.querySelectorAll(".kind, [data-do=add], [data-do=remove], [data-do=drop]")) {
      part.hidden = !data.events.length;
    }
    this.find(".moving").hidden = !data.movable;
    if (isSent) this.showMoment(data.seek);
  }

  // The link that leads here may be far down the page. With the focus, the space bar plays on from the moment.
  showMoment(time) {
    this.clock.pause();
    this.seek(time + 0.001);
    this.root.scrollIntoView({ block: "nearest" });
    this.root.focus({ preventScroll: true });
  }

  get able() { return { remove: this.event, drop: this.cycle, undo: this.data.canUndo, reset: this.data.corrected }; }
  get time() { return this.clock.currentTime; }
  seek(time) { this.clock.currentTime = Math.min(Math.max(time, 0), this.data.duration + 0.002); }

  tick(seconds) {
    this.clock.advance?.(seconds, this.data);
    this.clock.playbackRate = Number(this.find(".rate").value);
    const look = [this.clock.paused, this.root.clientWidth, this.root.clientHeight, getComputedStyle(this.root).color].join();
    const changed = look !== this.drawnAt?.look;
    if (!changed && this.time === this.drawnAt.time) return;
    this.drawnAt = { look, time: this.time };
    const canvas = this.find(".skeleton");
    const place = this.skeleton.placement(canvas, this.find(".close-up").checked && this.data.closeUp);
    this.place = place;
    this.skeleton.draw(canvas, this.time, place, this.find(".show-skeleton").checked);
    this.handles.draw();
    this.chart.draw(this.time, this.event, this.cycle, changed);
    this.find(".clock").textContent = `${(this.time + this.data.origin).toFixed(2)} s`;
    if (!changed) return;
    const [width, height] = this.skeleton.area.slice(2).map((side) => `${side * place.scale}px`);
    Object.assign(this.video.style, { left: `${place.left}px`, top: `${place.top}px`, width, height });
    this.find("[data-do=play]").textContent = this.clock.paused ? "Play" : "Pause";
    this.find("[data-do=drop]").textContent = this.cycle?.dropped ? "Keep cycle" : "Drop cycle";
    for (const [name, enabled] of Object.entries(this.able)) this.find(`[data-do=${name}]`).disabled = !enabled;
  }

  play() {
    if (!this.clock.paused) return this.clock.pause();
    if (this.time >= this.data.duration) this.seek(0);
    this.clock.play()?.catch(() => {}); // a pause before playback starts rejects the promise
  }

  step(frames) {
    this.clock.pause();
    const times = this.skeleton.times;
    // Just past the frame's time, so that rounding cannot show the frame before.
    this.seek(times[Math.min(Math.max(indexAt(times, this.time + 0.0005) + frames, 0), times.length - 1)] + 0.001);
  }

  back() { this.step(-1); }
  forward() { this.step(1); }
  secondBack() { this.seek(this.time - 1); }
  secondOn() { this.seek(this.time + 1); }
  nextMark() { this.chooseMark(1); }
  markBefore() { this.chooseMark(-1); }
  nextCycle() { this.chooseCycle(1); }
  cycleBefore() { this.chooseCycle(-1); }

  chooseMark(direction) {
    const marks = this.data.events.flatMap((kind) => this.chart.timesOf(kind).map((time) => ({ name: kind.name, time })));
    const isChosen = ({ name, time }) => name === this.event?.name && time === this.event.time;
    const mark = this.goToNeighbour(marks, (each) => each.time, isChosen, direction);
    if (!mark) return;
    [this.event, this.cycle] = [mark, null];
    this.find(".kind").value = mark.name;
  }

  chooseCycle(direction) {
    const cycle = this.goToNeighbour(this.data.cycles, (each) => each.start, (each) => each === this.cycle, direction);
    if (cycle) [this.event, this.cycle] = [null, cycle];
  }

  // From the chosen one while the cursor is on it, so that two sides' marks at one time are both reached.
  goToNeighbour(all, timeOf, isChosen, direction) {
    const inOrder = [...all].sort((one, other) => timeOf(one) - timeOf(other));
    if (direction < 0) inOrder.reverse();
    const ahead = (each) => direction * (timeOf(each) - this.time);
    const place = inOrder.findIndex((each) => isChosen(each) && Math.abs(ahead(each)) < SAME_MOMENT);
    const found = place < 0 ? inOrder.find((each) => ahead(each) > -SAME_MOMENT) : inOrder[place + 1];
    if (!found) return null;
    this.clock.pause();
    this.seek(timeOf(found) + 0.001);
    return found;
  }

  zoomIn() { this.chart.zoom(0.5, this.time); }
  zoomOut() { this.chart.zoom(2, this.time); }

  // Streamlit keeps only the last value that comes while it is busy, so each has all that Python has not yet applied.
  edit(action, details = {}) {
    if (!this.data.editable) return;
    const number = Math.max(this.data.applied, ...this.edits.map(([each]) => each)) + 1;
    this.edits = [...this.edits.filter(([each]) => each > this.data.applied), [number, { action, time: this.time, ...details }]];
    this.send("edits", this.edits);
    this.event = null; // it may be gone, and a second press would remove it again
    this.showPending();
  }

  showPending() {
    this.chart.pending = this.edits.filter(([number]) => number > this.data.applied).map(([, edit]) => edit);
    this.drawnAt = null;
  }

  add() { if (this.data.events.length) this.edit("add", { name: this.find(".kind").value }); }
  remove() { if (this.event) this.edit("remove", this.event); }
  move() { if (this.event) this.edit("move", { ...this.event, to: this.time }); }
  drop() { if (this.cycle) this.edit("drop", { side: this.cycle.side, time: this.cycle.start, to: this.cycle.end }); }
  start() { this.edit("start"); }
  end() { this.edit("end"); }
  letGo() { this.handles.cancel(); }
  undo() { this.edit("undo"); }
  reset() { this.edit("reset"); }

  key(event) {
    const key = event.key.length === 1 ? event.key.toLowerCase() : event.key;
    const action = event.ctrlKey || event.metaKey ? { z: "undo" }[key] : (event.shiftKey && SHIFT_KEYS[key]) || KEYS[key];
    if (!action || event.altKey || event.target.matches("select, input")) return;
    if (key === " " && event.target !== this.root) return; // it presses the button that has the focus
    event.preventDefault();
    event.stopPropagation();
    this[action]();
  }

  press({ offsetX, offsetY, pointerId }) {
    this.chart.canvas.setPointerCapture(pointerId);
    this.pressedAt = offsetX;
    this.cycle = this.chart.cycleAt(offsetX, offsetY);
    const moved = this.chart.movedAt(offsetX, offsetY);
    this.event = this.cycle ? null : this.chart.eventAt(offsetX, offsetY);
    if (this.event) this.find(".kind").value = this.event.name;
    this.seek((this.event?.time ?? this.cycle?.start ?? moved ?? this.chart.timeAt(offsetX)) + 0.001);
  }

  drag({ offsetX, buttons }) {
    if (!buttons || this.pressedAt === undefined || Math.abs(offsetX - this.pressedAt) < 4) return;
    this.pressedAt = Infinity;
    this.seek(this.chart.timeAt(offsetX));
    if (this.event && this.data.editable) this.event.draggedTo = this.chart.timeAt(offsetX);
  }

  release() {
    this.pressedAt = undefined;
    const { name, time, draggedTo } = this.event ?? {};
    if (draggedTo !== undefined) this.edit("move", { name, time, to: draggedTo });
  }
}

export default function ({ data, parentElement, setStateValue }) {
  const root = parentElement.querySelector(".player");
  root.player ??= new Player(root);
  root.player.update(data, setStateValue);
  cancelAnimationFrame(root.request);
  let before = performance.now();
  const loop = (now) => {
    // An endless animation makes do with 30 pictures a second, so that sliders stay quick.
    if (!data.looping || now - before >= 32) {
      root.player.tick(Math.max(now - before, 0) / 1000);
      before = now;
    }
    root.request = requestAnimationFrame(loop);
  };
  loop(before);
  return () => cancelAnimationFrame(root.request);
}
