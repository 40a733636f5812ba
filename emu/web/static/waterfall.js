// The waterfall as a control: which stretch of time it shows, and what the pointer and the keys do to that.

const ROOMY_OUTCOMES = 45; // the view starts to scroll when it holds this many
const ROOMY_WIDTH = 900; // in pixels; a narrower view holds fewer
const FITTED_OUTCOMES = 150; // a finished trial with no more is shown whole
const ROOM_OF_A_FRAME = 3; // in those two, a frame needs as much room as so many outcomes
const LEAST_SPAN = 8;
const OPENING_SPAN = 60;
const EASE_MS = 130;
const LONGEST_REST_MS = 200;
const LEAST_REPLAY_MS = 6000;
const REPLAY_OUTCOME_MS = 150; // on average, at least

class Waterfall {
  constructor(root, terms) {
    Object.assign(this, { root, terms, trial: null, following: true, zoomedSpan: null, nextPaint: 0 });
    this.replayed = null; // while a trial is played again: the share of it that has been shown
    this.view = { from: 0, to: 1, now: 0, holds: true };
    this.canvas = this.part("canvas");
    this.map = new RadioMap(this.part("map"));
    this.explain();
    this.part("holds").parentElement.hidden = !(terms.holds && terms.room);
    this.listen();
    new ResizeObserver(() => this.redraw()).observe(this.canvas);
  }

  part(name) {
    return this.root.querySelector(`.wf-${name}`);
  }

  explain() {
    setText(this.part("about"), explanation(this.terms));
    this.part("legend").replaceChildren(...legendOf(this.terms).map(([words, draw]) => {
      const [entry, icon] = [element("li", words), Object.assign(element("canvas"), { width: 64, height: 40 })];
      icon.getContext("2d").scale(2, 2);
      draw(icon.getContext("2d"));
      entry.prepend(icon);
      return entry;
    }));
  }

  // Call it again whenever the trial has grown.
  show(trial) {
    // Packets with sizes or receivers of their own make frames, even where the settings do not.
    if (trial.lastEnd && !this.terms.framed) {
      this.terms.framed = true;
      this.explain();
    }
    if (trial !== this.trial) {
      Object.assign(this, { trial, chosen: undefined, zoomedSpan: null, scene: null, nextPaint: 0, replayed: null });
      this.joinedLate = Boolean(trial.ending || trial.behind);
      this.view.now = this.end();
      this.follow(true);
    }
    if (this.following) this.describe();
    this.redraw();
  }

  follow(following) {
    this.following = following;
    this.root.dispatchEvent(new Event("follow"));
    if (following && this.trial) this.describe();
    this.redraw();
  }

  describe() {
    const { trial, chosen } = this;
    const [clock, replaying] = [new Clock(this.terms, this.view.holds), this.replayed !== null];
    setItems(this.part("totals"), pairs(totalsOf(trial)));
    this.view.nodes = trial.nodes; // like the totals, they stand still in a pause
    setItems(this.part("groups"), groupsOf(trial));
    setText(this.part("verdict"), replaying ? "Playing again. The numbers are those at its end." : verdictOf(trial, clock));
    setText(this.part("replay"), replaying ? "Skip to the end" : "Play again");
    this.part("replay").disabled = !trial.ending;
    const node = trial.nodes && trial.find(chosen)?.node;
    const name = `Packet ${whole(chosen)}${node >= 0 ? `, on ${radioName(this.terms, node)}` : ""}`;
    setText(this.part("name"), chosen === undefined ? "Click a packet for its story" : name);
    const story = chosen === undefined ? [] : storyOf(trial, chosen, clock);
    setItems(this.part("story"), story.map((line) => element("li", line)));
  }

  // Begin to play a finished trial again, or skip the rest of that.
  replay() {
    if (!this.trial?.ending) return;
    Object.assign(this, { replayed: this.replayed === null ? 0 : null, zoomedSpan: null });
    this.follow(true);
  }

  advanceReplay(elapsed) {
    this.replayed += elapsed / Math.max(LEAST_REPLAY_MS, REPLAY_OUTCOME_MS * this.trial.outcomes.length);
    if (this.replayed >= 1) return this.replay();
    this.view.now = this.start() + this.replayed * (this.end() - this.start());
    this.moving = true;
  }

  start() {
    return this.trial.timeOf(1, this.view.holds);
  }

  end() {
    const { trial, view } = this;
    // Outside a room a frame is told when it leaves the air, so only what is a frame's length ago is all known.
    if (!this.terms.room) return trial.ending ? Math.max(trial.slot, trial.lastEnd) : Math.max(trial.horizon, trial.slot - this.terms.longest_air);
    return trial.timeOf(trial.slot + 1, view.holds) - (view.holds ? trial.holdLeft : 0);
  }

  // All of the trial at first, and a stretch of fixed length once that has become crowded.
  naturalSpan() {
    const { trial, view } = this;
    const all = Math.max(((trial.ending ? this.end() : view.now) - this.start()) * 1.03, trial.ending ? LEAST_SPAN : OPENING_SPAN);
    // Frames in different rows need no room from each other.
    const count = trial.outcomes.length * (this.terms.framed ? ROOM_OF_A_FRAME / Math.max(1, this.terms.room ? 1 : Math.min(this.terms.nodes / 8, 30)) : 1);
    const crowded = count > (this.joinedLate ? FITTED_OUTCOMES : ROOMY_OUTCOMES);
    return crowded ? Math.max(LEAST_SPAN, (all * ROOMY_OUTCOMES * Math.min(1, this.canvas.clientWidth / ROOMY_WIDTH)) / count) : all;
  }

  place(from, span) {
    const start = this.start();
    this.view.from = Math.max(start, Math.min(from, this.view.now - span / 1.03));
    this.view.to = this.view.from + span;
    this.redraw();
  }

  zoom(factor, around) {
    if (!this.scene) return;
    const { from, to, now } = this.view;
    const span = Math.max(LEAST_SPAN, Math.min((to - from) * factor, (now - this.start()) * 1.03));
    const pivot = around ?? (this.following ? now : (from + to) / 2);
    if (around !== undefined && (this.trial.ending || !this.following)) this.follow(false);
    this.zoomedSpan = span;
    this.place(pivot - ((pivot - from) * span) / (to - from), span);
  }

  scroll(share) {
    const { from, to } = this.view;
    if (!this.scene) return;
    this.follow(false);
    this.place(from + share * (to - from), to - from);
  }

  fit() {
    this.zoom(Infinity);
    this.zoomedSpan = Infinity;
  }

  choose(packet) {
    this.chosen = packet;
    this.describe();
    if (this.trial.map) this.part("packet").scrollIntoView({ block: "nearest" }); // the map leaves it little room
    this.redraw();
  }

  chooseNext(step) {
    const { scene, chosen } = this;
    if (!scene) return;
    const row = Math.floor((scene.y(chosen) - scene.packets.top) / scene.rowSize);
    // A node may have no packet in view.
    for (let next = row >= 0 ? row + step : 0; next >= 0 && next < scene.rows; next += row >= 0 ? step : 1) {
      if (scene.packetIn(next) !== undefined) return this.choose(scene.packetIn(next));
    }
  }

  setHolds(holds) {
    const { trial, view } = this;
    if (!trial) return;
    const slots = [view.from, view.to, view.now].map((time) => trial.slotAt(time, view.holds));
    const [from, to, now] = slots.map((slot) => trial.timeOf(slot, holds));
    Object.assign(view, { holds, now: Math.min(now, trial.timeOf(trial.slot + 1, holds)) });
    this.zoomedSpan = null;
    this.describe();
    this.place(from, Math.max(LEAST_SPAN, to - from));
  }

  // Return whether the key means anything here.
  press({ key, ctrlKey, metaKey, altKey }) {
    const act = {
      "+": () => this.zoom(0.5),
      "=": () => this.zoom(0.5),
      "-": () => this.zoom(2),
      f: () => this.fit(),
      p: () => this.replay(),
      ArrowLeft: () => this.scroll(-0.25),
      ArrowRight: () => this.scroll(0.25),
      ArrowUp: () => this.chooseNext(-1),
      ArrowDown: () => this.chooseNext(1),
    }[key.length === 1 ? key.toLowerCase() : key];
    if (!act || ctrlKey || metaKey || altKey) return false;
    act();
    return true;
  }

  listen() {
    const { canvas } = this;
    this.part("in").onclick = () => this.zoom(0.5);
    this.part("out").onclick = () => this.zoom(2);
    this.part("fit").onclick = () => this.fit();
    this.part("replay").onclick = () => this.replay();
    this.part("holds").onchange = ({ target }) => this.setHolds(target.checked);
    this.root.onkeydown = (event) => event.target.tagName !== "SELECT" && this.press(event) && event.preventDefault();
    canvas.addEventListener("wheel", (event) => {
      // In a long report the wheel goes on scrolling the page until the drawing has been clicked.
      const scrolls = document.documentElement.scrollHeight > innerHeight && document.activeElement !== canvas;
      if (!this.scene || scrolls) return;
      event.preventDefault();
      if (Math.abs(event.deltaX) > Math.abs(event.deltaY)) this.scroll(event.deltaX / canvas.clientWidth);
      else this.zoom(2 ** (Math.max(-100, Math.min(100, event.deltaY)) / 250), this.scene.timeAt(event.offsetX));
    }, { passive: false });
    let grip = null;
    canvas.onpointerdown = ({ offsetX: x, offsetY: y, pointerId }) => {
      if (!this.scene) return;
      grip = { x, dragged: false, onOverview: y >= this.scene.overview.top };
      canvas.setPointerCapture(pointerId);
      if (grip.onOverview) this.jumpTo(x);
    };
    canvas.onpointerleave = () => this.point(undefined);
    canvas.onpointermove = ({ offsetX: x }) => {
      this.point(x);
      if (grip?.onOverview && this.scene) this.jumpTo(x);
      else if (grip && this.scene && (grip.dragged || Math.abs(x - grip.x) > 4)) {
        this.scroll((grip.x - x) / (this.scene.right - this.scene.left));
        Object.assign(grip, { x, dragged: true });
      }
    };
    canvas.onpointerup = ({ offsetX: x, offsetY: y }) => {
      if (grip && this.scene && !grip.dragged && !grip.onOverview) this.choose(this.scene.packetAt(x, y));
      grip = null;
    };
    canvas.onpointercancel = () => (grip = null);
  }

  // The map shows the moment under the pointer.
  point(x) {
    this.pointer = x;
    if (this.trial?.map) this.redraw();
  }

  momentOf(scene) {
    const { view, trial } = scene;
    const last = Math.min(view.to, view.now);
    const pointed = this.pointer !== undefined && Math.max(view.from, Math.min(scene.timeAt(this.pointer), last));
    const moving = this.following && (view.replaying || !trial.ending);
    if (!view.holds) return trial.timeOf(trial.slotAt(pointed === false ? last - 0.5 : pointed, false), true) + 0.5;
    return pointed !== false ? pointed : moving ? Math.max(0, last - 0.01) : tellingMoment(scene);
  }

  jumpTo(x) {
    const { scene, view } = this;
    const time = ((x - scene.left) / (scene.right - scene.left)) * scene.wholeTime;
    this.follow(false);
    this.place(time - (view.to - view.from) / 2, view.to - view.from);
  }

  redraw() {
    this.pending ||= requestAnimationFrame((moment) => {
      const due = this.trial && moment >= this.nextPaint;
      try {
        if (due) this.paint(moment);
      } finally {
        this.pending = 0;
      }
      if (this.trial && (this.moving || !due)) this.redraw();
    });
  }

  paint(moment) {
    const { canvas, view, trial } = this;
    const [began, elapsed] = [performance.now(), Math.min(moment - (this.painted ?? 0), 100)];
    this.moving = false;
    if (this.following && this.replayed !== null) {
      this.advanceReplay(elapsed);
      this.place(Infinity, Math.min(this.zoomedSpan ?? this.naturalSpan(), (this.end() - this.start()) * 1.03));
    } else if (this.following) {
      // News comes a few times a second, and the view glides to it.
      const [end, pixel] = [this.end(), (view.to - view.from) / canvas.clientWidth];
      this.moving = end - view.now > pixel / 2 && end - view.now < view.to - view.from;
      view.now = this.moving ? view.now + (end - view.now) * (1 - Math.exp(-elapsed / EASE_MS)) : end;
      const all = Math.max(LEAST_SPAN, (view.now - this.start()) * 1.03);
      const span = this.zoomedSpan ? Math.min(this.zoomedSpan, all) : this.naturalSpan();
      // A lan ends with an idle stretch, which would be all that its view showed.
      this.place(trial.ending && view.holds && trial.lastEnd ? trial.lastEnd - span / 1.03 : Infinity, span);
    } else {
      this.place(view.from, view.to - view.from);
    }
    const { pen, width, height } = sizedPen(canvas);
    const shown = { ...view, replaying: this.replayed !== null };
    this.scene = new Scene(trial, shown, width, height, parseFloat(getComputedStyle(canvas).fontSize));
    if (trial.map?.points) this.scene.moment = this.momentOf(this.scene);
    this.map.show(this.scene);
    new Painter(pen, this.scene, this.chosen).paint();
    const { clock } = this.scene;
    const range = `${clock.number(view.from)} to ${clock.number(Math.min(view.to, view.now))} ${clock.unit}`;
    setText(this.part("range"), trial.slot ? range : "");
    // A dense view is painted less often, which leaves time for the pointer, and for the run on this machine.
    const ended = performance.now();
    Object.assign(this, { painted: moment, nextPaint: ended + Math.min(3 * (ended - began), LONGEST_REST_MS) });
  }
}
