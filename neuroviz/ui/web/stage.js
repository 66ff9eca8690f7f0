// Plays a few figures side by side, over and over, with their signals on one scale.

const REST = 0.6; // seconds between the end and the next round
const DRIFT = 0.2; // seconds by which a video may be off the clock
const USUAL_TYPE = 16; // pixels; the stage grows with the page's type

class Panel {
  constructor(element, data) {
    Object.assign(this, { element, data, canvas: element.querySelector(".skeleton"), video: element.querySelector("video") });
    this.figure = data.figure ? new Figure(data.figure) : new Skeleton(data.skeleton);
    this.chart = data.chart && new Chart(element.querySelector(".chart"));
    for (const name of ["title", "mark", "finding"]) element.querySelector(`.${name}`).textContent = data[name] ?? "";
    element.classList.toggle("bare", !data.chart);
    this.video.hidden = !data.video;
    if (data.video) this.video.src = data.video;
  }

  showSignal(label, duration) {
    const { chart, origin } = this.data;
    this.chart.show({ ...chart, origin, duration }, chart.traces.findIndex((trace) => trace.label === label));
  }

  // The video keeps its own time while it plays, and the skeleton follows that.
  follow(time, rate) {
    const { origin, duration } = this.data;
    const plays = rate > 0 && time < duration;
    if (plays && this.video.paused) this.video.play().catch(() => {});
    if (!plays) this.video.pause();
    if (plays) this.video.playbackRate = rate;
    const isOff = Math.abs(this.video.currentTime - origin - time) > DRIFT;
    if (isOff && !this.video.seeking) this.video.currentTime = origin + time;
    return this.video.currentTime - origin;
  }

  draw(clock, rate, changed) {
    let time = Math.min(clock, this.data.duration);
    if (this.data.video) time = Math.max(this.follow(time, rate), 0);
    if (!changed && time === this.drawnAt) return;
    this.drawnAt = time;
    const place = this.figure.placement(this.canvas, this.data.closeUp);
    this.figure.draw(this.canvas, time, place, true);
    this.chart?.draw(time, null, null, changed);
    if (!changed || !this.data.video) return;
    const [width, height] = this.figure.area.slice(2).map((side) => `${side * place.scale}px`);
    Object.assign(this.video.style, { left: `${place.left}px`, top: `${place.top}px`, width, height });
  }
}

class Stage {
  time = 0;
  paused = false;

  constructor(root) {
    this.root = root;
    this.find = (selector) => root.querySelector(selector);
    this.find("[data-do=play]").onclick = () => (this.paused = !this.paused);
    this.find(".trace").onchange = () => this.showSignal();
    root.onkeydown = (event) => {
      if (event.key !== " " || event.target !== root) return;
      event.preventDefault();
      this.paused = !this.paused;
    };
  }

  update(data) {
    const content = JSON.stringify(data);
    if (content === this.content) return;
    const titles = data.panels.map((panel) => panel.title).join();
    if (titles !== this.titles) [this.time, this.paused] = [0, false];
    const keepsSignal = titles === this.titles && data.signal === this.signal;
    Object.assign(this, { content, titles, signal: data.signal });
    this.panels = data.panels.map((panel) => new Panel(this.find("template").content.firstElementChild.cloneNode(true), panel));
    this.find(".panels").replaceChildren(...this.panels.map((panel) => panel.element));
    this.duration = Math.max(...data.panels.map((panel) => panel.duration));
    this.charted = this.panels.filter((panel) => panel.chart);
    for (const panel of this.panels) panel.canvas.onclick = () => (this.paused = !this.paused);
    for (const { chart } of this.charted) {
      chart.canvas.onclick = ({ clientX }) => {
        const { left, width } = chart.canvas.getBoundingClientRect();
        this.time = chart.timeAt(((clientX - left) / width) * chart.canvas.clientWidth);
      };
    }
    this.offerSignals(keepsSignal ? this.find(".trace").value : data.signal);
    this.showLegend();
    this.showSignal();
  }

  // Those of the last figure, which is the one to look at: a real clip's view may lack some.
  offerSignals(chosen) {
    const labels = this.charted.map(({ data }) => data.chart.traces.map((trace) => trace.label)).findLast((own) => own.length) ?? [];
    this.find(".trace").replaceChildren(...labels.map((label) => new Option(label, label, false, label === chosen)));
    this.find(".trace").hidden = labels.length < 2;
  }

  showLegend() {
    const entries = new Map(this.charted.flatMap(({ data }) => data.chart.legend.map((entry) => [entry[1], entry])));
    this.find(".legend").replaceChildren(...[...entries.values()].map(legendEntry));
  }

  showSignal() {
    for (const panel of this.charted) panel.showSignal(this.find(".trace").value, this.duration);
    const limits = this.charted.flatMap(({ chart }) => (chart.series.length ? chart.limits : []));
    if (limits.length) for (const { chart } of this.charted) chart.limits = [Math.min(...limits), Math.max(...limits)];
    this.look = null;
  }

  tick(seconds) {
    const rate = this.paused ? 0 : Number(this.find(".rate").value);
    this.time += seconds * rate;
    if (this.time > this.duration + REST) this.time = 0;
    const zoom = parseFloat(getComputedStyle(document.documentElement).fontSize) / USUAL_TYPE;
    const look = [this.paused, zoom, this.root.clientWidth, this.root.clientHeight, getComputedStyle(this.root).color].join();
    const changed = look !== this.look;
    this.look = look;
    if (changed) this.root.style.zoom = zoom;
    if (changed) this.find("[data-do=play]").textContent = this.paused ? "Play" : "Pause";
    for (const panel of this.panels) panel.draw(this.time, rate, changed);
  }
}

export default function ({ data, parentElement }) {
  const root = parentElement.querySelector(".stage");
  root.stage ??= new Stage(root);
  root.stage.update(data);
  cancelAnimationFrame(root.request);
  let before = performance.now();
  const loop = (now) => {
    if (now - before >= 30) { // 30 pictures a second leave time for the rest of the page
      root.stage.tick(Math.min(now - before, 200) / 1000);
      before = now;
    }
    root.request = requestAnimationFrame(loop);
  };
  root.stage.tick(0);
  loop(before);
  return () => cancelAnimationFrame(root.request);
}
