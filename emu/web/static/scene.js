// What lies in the view, and where: the lanes, the rows of packets, and the marks in that stretch of time.

const MOST_DRAWN = 6000; // of each sort of mark; more could not be told apart
const MOST_RANKED = 1500;
const LEAST_ROWS = 8;

// An even sample of items[from..to).
function sample(items, from, to, most) {
  const step = Math.max(1, Math.ceil((to - from) / most));
  const taken = [];
  for (let at = to - 1; at >= from; at -= step) taken.push(items[at]);
  return taken.reverse();
}

class Scene {
  // `view` has the times `from`, `to` and `now`, and whether `holds` take up room.
  constructor(trial, view, width, height, em) {
    const narrow = width < 40 * em;
    const columns = trial.nodes ? (trial.terms.own_queues ? 3 : 0) + (narrow ? 3.6 : 7) : 1.2;
    Object.assign(this, { trial, view, width, height, em, left: (narrow ? 5.2 : 6.2) * em, right: width - columns * em });
    this.clock = new Clock(trial.terms, view.holds);
    this.wholeTime = Math.max(1, view.holds ? Math.max(trial.totals.time, trial.lastEnd) : trial.overview.slots);
    let past = 0;
    this.groupEnds = trial.terms.groups.map(([nodes]) => (past += nodes));
    const lane = (top, size) => ({ top, size, bottom: top + size, middle: top + size / 2 });
    this.overview = lane(height - 2.3 * em, 1.9 * em);
    this.axis = this.overview.top - 3.3 * em;
    const curveSize = trial.terms.until === "first" ? height / 3 : Math.min(8 * em, height / 5);
    this.curve = trial.terms.chances.length ? lane(this.axis - curveSize, curveSize) : null;
    this.channel = lane(0.5 * em, 1.8 * em);
    const top = this.channel.bottom + 0.5 * em;
    this.packets = lane(top, (this.curve ? this.curve.top - 0.8 * em : this.axis) - top);
    this.scale = (this.right - this.left) / (view.to - view.from);
    this.firstSlot = trial.slotAt(view.from, view.holds);
    this.lastSlot = Math.min(trial.slot, trial.slotAt(Math.min(view.to, view.now - 0.01), view.holds));
    // Outside a room, a frame that began before the view may reach into it.
    this.outcomes = this.within(trial.outcomes, (outcome) => outcome.slot, trial.terms.room ? 0 : trial.longest);
    this.sampled = this.outcomes.length > MOST_DRAWN / 2;
    this.frames = view.holds ? this.outcomes.filter(({ air }) => air) : [];
    this.findSpans();
    this.placeRows();
  }

  within(items, slotOf, earlier = 0) {
    const from = firstIndex(items, (item) => slotOf(item) >= this.firstSlot - earlier);
    return sample(items, from, firstIndex(items, (item) => slotOf(item) > this.lastSlot), MOST_DRAWN);
  }

  findSpans() {
    const { trial, lastSlot } = this;
    const gone = [];
    let waiting = [];
    const sort = (span, started) => {
      if (span.started <= lastSlot) started.push(span);
      else if (span.arrived && span.arrived <= lastSlot) waiting.push(span);
    };
    const from = firstIndex(trial.gone, (span) => span.left >= this.firstSlot - (trial.terms.room ? 0 : trial.longest));
    for (let at = from; at < trial.gone.length; at++) sort(trial.gone[at], gone);
    const present = [];
    for (const span of [...trial.active, ...trial.queue]) sort(span, present);
    const spans = sample(gone, 0, gone.length, MOST_DRAWN / 2).concat(present);
    this.started = gone.concat(present);
    // Only the head of a queue gets rows, or an overload would squeeze out all that happens.
    const room = Math.min(40, Math.max(LEAST_ROWS, spans.length >> 1));
    waiting = waiting.slice(0, MOST_RANKED).sort((a, b) => a.packet - b.packet).slice(0, room);
    this.spans = trial.nodes ? spans : [...spans, ...waiting];
  }

  // Packets that have left give up their rows. Among very many, a packet's number gives its place.
  placeRows() {
    const { spans, trial } = this;
    const wakeup = trial.terms.until === "first";
    if (trial.nodes) {
      this.ranks = new Map(this.started.map((span) => [span.packet, span.node]));
      Object.assign(this, { lowest: 0, rows: trial.nodes.length });
    } else if (!wakeup && spans.length <= MOST_RANKED && trial.stride === 1) {
      this.ranked = spans.map((span) => span.packet).sort((a, b) => a - b);
      this.ranks = new Map(this.ranked.map((packet, row) => [packet, row]));
      this.rows = spans.length;
    } else {
      this.lowest = spans.reduce((lowest, span) => Math.min(lowest, span.packet), spans[0]?.packet ?? 0);
      this.rows = spans.reduce((past, span) => Math.max(past, span.packet + span.count), 0) - this.lowest;
    }
    const expected = wakeup ? trial.terms.nodes : Math.min(trial.terms.nodes, 32);
    this.rowSize = this.packets.size / Math.max(this.rows, trial.nodes ? 0 : LEAST_ROWS, trial.ending ? 0 : expected);
    this.radius = Math.max((this.rows > 200 ? 0.13 : 0.2) * this.em, Math.min(0.42 * this.em, this.rowSize * 0.36));
  }

  // A node's row has many packets: it gives the last that had started by that slot, or else its first.
  packetIn(row, slot = Infinity) {
    if (row < 0 || row >= this.rows) return undefined;
    if (!this.trial.nodes) return this.numberOf(row);
    const own = this.started.filter((span) => span.node === row);
    return (own.findLast((span) => span.started <= slot) ?? own[0])?.packet;
  }

  // Of the row's packet, or of its node.
  numberOf(row) {
    return this.ranked ? this.ranked[row] : this.lowest + row;
  }

  groupOf(node) {
    return firstIndex(this.groupEnds, (end) => end > node);
  }

  inkOf(node) {
    return this.trial.terms.inks[this.groupOf(node)];
  }

  // In a wakeup a packet has its node's number. Otherwise only rows of nodes have a place for a node.
  yOfNode(node) {
    return this.trial.nodes ? this.rowY(node) : this.trial.terms.until === "first" ? this.y(node) : NaN;
  }

  yOfFrame({ node, senders }) {
    return this.trial.nodes ? this.rowY(node) : this.y(senders[0]);
  }

  rowY(row) {
    return row >= 0 && row < this.rows ? this.packets.top + (row + 0.5) * this.rowSize : NaN;
  }

  // The middle of a packet's row, or NaN if it has none.
  y(packet) {
    return this.rowY(this.ranks ? this.ranks.get(packet) : packet - this.lowest);
  }

  // Far-off points are pulled in, as a canvas draws badly with huge coordinates.
  x(time) {
    return Math.max(-50, Math.min(this.width + 50, this.left + (time - this.view.from) * this.scale));
  }

  // `part` is 0 for the start of the slot and 1 for its end.
  xOfSlot(slot, part) {
    return this.x(this.trial.timeOf(slot, this.view.holds) + (slot > this.trial.horizon ? part : 0));
  }

  // The middle of the slot in which an outcome began.
  xOfOutcome({ slot, time }) {
    return this.x((this.view.holds ? time : slot - 1) + 0.5);
  }

  timeAt(x) {
    return this.view.from + (x - this.left) / this.scale;
  }

  // Where rows are thinner than a pointer, a mark nearby says best which packet is meant.
  packetAt(x, y) {
    const slot = this.trial.slotAt(this.timeAt(x), this.view.holds);
    let [best, reach] = [this.packetIn(Math.floor((y - this.packets.top) / this.rowSize), slot), this.em / 2];
    for (const outcome of this.rowSize < reach ? this.outcomes : []) {
      const across = this.xOfOutcome(outcome) - x;
      for (const packet of Math.abs(across) < reach ? outcome.senders : []) {
        const distance = Math.hypot(across, this.y(packet) - y);
        if (distance < reach) [best, reach] = [packet, distance];
      }
    }
    return best;
  }
}
