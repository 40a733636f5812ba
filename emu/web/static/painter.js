// Paint a scene on a canvas.

const MOST_SYMBOLS = 2500; // beyond it a send is a speck
const MOST_SPECKS = 30000;
const CURVE_POINTS = 300;
const LEAST_POWER = -64; // of two: the least contention that is told from none

const whole = (number) => Math.round(number).toLocaleString("en-US");
const brief = (number) => (number < 1e4 ? whole(number) : number.toLocaleString("en-US", { notation: "compact" }));
const percent = (share) => `${(100 * share).toFixed(1)}%`;

// The least of 1, 2, 5, 10, 20 and so on that is at least `least`. With a `floor` of 0 it may be a fraction.
function roundStep(least, floor = 1) {
  const power = 10 ** Math.floor(Math.log10(Math.max(least, floor)));
  return [1, 2, 5, 10].find((factor) => factor * power >= least) * power;
}

class Painter {
  constructor(pen, scene, chosen) {
    Object.assign(this, { pen, scene, chosen, trial: scene.trial, em: scene.em });
  }

  paint() {
    const { pen, scene } = this;
    const { left, right, channel, curve } = scene;
    fill(pen, INK.paper, 0, 0, scene.width, scene.height);
    for (const lane of [channel, curve, scene.overview]) {
      if (lane) fill(pen, INK.lane, left, lane.top, right - left, lane.size);
    }
    this.axis();
    this.rowLabels();
    this.overview();
    if (this.trial.nodes) this.nodeColumns();
    if (curve) this.curveScale();
    const now = Math.min(scene.x(scene.view.now), right);
    const margin = 0.5 * this.em; // so that a symbol on the edge is whole
    const frames = new FramePainter(pen, scene);
    this.clipped(left, now, () => {
      const rowsAreNodes = this.trial.nodes || this.trial.terms.until === "first";
      this.holdsLeftOut = !this.trial.terms.room && this.trial.terms.holds && !(rowsAreNodes && frames.holds());
      this.bands();
      frames.overlaps();
    });
    this.highlight();
    this.clipped(scene.view.from ? left : left - margin, now, () => this.spans());
    this.clipped(left, now, () => frames.bars());
    this.clipped(left - margin, now + margin, () => this.sends());
    if (this.holdsLeftOut) this.text("There are too many holds to draw.", right, scene.axis + 2.2 * this.em, "right");
    if (this.trial.map?.points && scene.view.holds) this.momentLine();
    if (curve) this.clipped(left, now, () => this.curve());
    if ((!this.trial.ending || scene.view.replaying) && now < right) stroke(pen, INK.text, 1.5, now, channel.top, now, scene.axis);
  }

  // The moment that the map shows.
  momentLine() {
    const { pen, scene } = this;
    const x = scene.x(scene.moment);
    pen.setLineDash([4, 3]);
    stroke(pen, INK.text, 1, x, scene.channel.top, x, scene.axis);
    pen.setLineDash([]);
  }

  clipped(from, to, paint) {
    const { pen } = this;
    pen.save();
    pen.beginPath();
    pen.rect(from, 0, Math.max(0, to - from), this.scene.axis);
    pen.clip();
    paint();
    pen.restore();
  }

  text(words, x, y, align, bold = false) {
    const font = `${bold ? 600 : 400} ${0.82 * this.em}px system-ui, sans-serif`;
    const fillStyle = bold ? INK.text : INK.faint;
    Object.assign(this.pen, { font, fillStyle, textAlign: align, textBaseline: "middle" });
    this.pen.fillText(words, x, y);
  }

  label(words, y, bold) {
    this.text(words, this.scene.left - 0.7 * this.em, y, "right", bold);
  }

  axis() {
    const { pen, scene, em } = this;
    const { view, axis, left, right, clock } = scene;
    const step = clock.step(((3 + 0.5 * clock.number(view.to).length) * em) / scene.scale);
    const first = Math.ceil(view.from / step);
    for (let tick = 0; tick < 50 && (first + tick) * step <= view.to; tick++) {
      const time = (first + tick) * step;
      const [x, words] = [scene.x(time), clock.number(time)];
      stroke(pen, INK.rule, 1, x, scene.packets.top, x, axis + 0.3 * em);
      if (x + 0.25 * em * words.length < scene.width) this.text(words, x, axis + em, "center");
    }
    stroke(pen, INK.faint, 1, left, axis, right, axis);
    this.text(view.holds ? `time (${clock.unit})` : "slots", (left + right) / 2, axis + 2.2 * em, "center");
    this.label(this.trial.terms.room ? "channel" : "all", scene.channel.middle, true);
  }

  rowLabels() {
    const { pen, scene, em } = this;
    const step = roundStep((0.95 * em) / scene.rowSize);
    for (let row = scene.ranked ? 0 : (step - (scene.lowest % step)) % step; row < scene.rows; row += step) {
      const name = this.trial.nodes && this.trial.terms.row_names[row];
      this.label(name || whole(scene.numberOf(row)), scene.rowY(row));
    }
    pen.save();
    pen.rotate(-Math.PI / 2);
    this.text(this.trial.nodes ? "node" : "packet", -scene.packets.middle, 0.8 * em, "center", true);
    pen.restore();
  }

  // Right of each node's row: the packets in its queue, and its share of the deliveries.
  nodeColumns() {
    const { pen, scene, trial, em } = this;
    const { own_queues, endless } = trial.terms;
    const [queueX, shareX] = [scene.right + 3.1 * em, scene.width - 0.5 * em];
    const barX = own_queues ? queueX + 0.5 * em : scene.right + 0.6 * em;
    const most = Math.max(...scene.view.nodes.map(({ share }) => share));
    const [room, thickness] = [shareX - barX, Math.min(0.5 * em, 0.8 * scene.rowSize)];
    const written = scene.rowSize >= 0.85 * em;
    const stacked = scene.rowSize >= 1.7 * em; // the bar has room below its number
    if (own_queues && written) this.text("queue", queueX, scene.channel.middle, "right", true);
    this.text("share", shareX, scene.channel.middle, "right", true);
    scene.view.nodes.forEach(({ queued, share }, node) => {
      const y = scene.rowY(node);
      const length = ((written && !stacked ? Math.max(0, room - 2.9 * em) : room) * share) / most;
      fill(pen, scene.inkOf(node), barX, stacked ? y + 0.25 * em : y - thickness / 2, length, thickness);
      if (!written) return;
      if (own_queues) this.text(endless[scene.groupOf(node)] ? "∞" : brief(queued), queueX, y, "right");
      if (most) this.text(percent(share), shareX, stacked ? y - 0.3 * em : y, "right");
    });
  }

  highlight() {
    const { pen, scene, em } = this;
    const [y, size] = [scene.y(this.chosen), Math.min(Math.max(scene.rowSize, 0.4 * em), 1.4 * em)];
    const span = this.trial.nodes && scene.started.find(({ packet }) => packet === this.chosen);
    const from = span ? Math.max(scene.left, scene.xOfSlot(span.started, 0) - em / 2) : scene.left;
    const to = span?.left ? Math.min(scene.right, scene.xOfSlot(span.left, 1) + em / 2) : scene.right;
    fill(pen, INK.chosen, from, y - size / 2, to - from, size);
  }

  bands() {
    const { pen, scene, trial } = this;
    const { top } = scene.channel;
    const band = (style, from, to, least) => {
      if (to - from >= 1 || least) fill(pen, style, from, top, Math.max(to - from, least), scene.packets.bottom - top);
    };
    // A jam too thin for its pattern is marked in the channel's lane only, or a few would hide the rows.
    let reached = -Infinity;
    const jam = (slot, through, least) => {
      const [from, to] = [scene.xOfSlot(slot, 0), scene.xOfSlot(through, 1)];
      if (to - from >= 3 || least) band(BANDS.jam, from, to, least);
      if (to > reached) fill(pen, INK.jam, from, top, Math.max(to - from, 1), 0.25 * this.em);
      reached = Math.max(to, from + 1);
    };
    const from = firstIndex(trial.jams, ({ through }) => through >= scene.firstSlot);
    const to = firstIndex(trial.jams, ({ slot }) => slot > scene.lastSlot);
    const forced = sample(trial.jams, from, to, MOST_DRAWN);
    for (const { slot, through } of forced) jam(slot, Math.min(through, trial.slot), forced.length < 100 ? 3 : 0);
    reached = -Infinity;
    for (const slot of scene.within(trial.noise, (slot) => slot)) jam(slot, slot, 0);
    // Last, as a hold has no slots, and so is no part of a jam that goes on after it.
    for (const { time, length, collided } of scene.view.holds && trial.terms.room ? scene.outcomes : []) {
      const [from, to] = [scene.x(time + 1), scene.x(time + length)];
      if (to - from >= 2) band(collided ? BANDS.collisionHold : BANDS.successHold, from, to, 0);
    }
  }

  spans() {
    const { pen, scene, trial } = this;
    const { rowSize, radius } = scene;
    const thickness = Math.max(0.6, Math.min(0.22 * this.em, rowSize * 0.3));
    // Rows that run together become a pale wash, on which the sends stand out.
    const plain = rowSize < 2 ? INK.wash : INK.active;
    for (const span of scene.spans) {
      const ink = trial.nodes ? scene.inkOf(span.node) : plain;
      const from = span.started ? scene.xOfSlot(span.started, 0) : scene.width;
      const to = span.left ? scene.xOfSlot(span.left, 0.5) : scene.width;
      const arrival = span.arrived && !trial.nodes ? scene.xOfSlot(span.arrived, 0) : from;
      const washed = rowSize < 2 && span.count > 1;
      if (washed) fill(pen, ink, from, scene.y(span.packet) - rowSize / 2, to - from, span.count * rowSize);
      const step = washed ? Math.ceil(6 / rowSize) : 1;
      for (let packet = span.packet; packet < span.packet + span.count; packet += step) {
        const y = scene.y(packet);
        if (from - arrival > 2 && rowSize > 2) waitingLine(pen, arrival, from, y);
        if (!washed) fill(pen, ink, from, y - thickness / 2, Math.max(to - from, 0), thickness);
        if (span.arrived > trial.horizon && !trial.nodes) SYMBOLS.arrival(pen, arrival, y, radius * 0.85);
      }
    }
  }

  sends() {
    const { pen, scene, em } = this;
    const { outcomes, channel, radius } = scene;
    const sends = outcomes.reduce((sum, outcome) => sum + outcome.senders.length, 0);
    const step = Math.ceil(sends / MOST_SPECKS);
    const room = (scene.right - scene.left) / Math.max(1, outcomes.length);
    const size = Math.min(0.36 * em, room * 0.42);
    let count = 0;
    for (const outcome of outcomes) {
      const [{ collided, senders }, x] = [outcome, scene.xOfOutcome(outcome)];
      const [symbol, ink] = collided ? [SYMBOLS.collision, INK.red] : [SYMBOLS.delivery, INK.green];
      // Too close for symbols, the lane has collisions in its upper half and deliveries in its lower.
      if (size >= 2) symbol(pen, x, channel.middle, size);
      else fill(pen, ink, x, channel.middle - (collided ? 0.55 * em : -0.05 * em), Math.min(1, room), 0.5 * em);
      if (outcome.air && scene.view.holds) continue; // it has a bar
      if (collided && room > 4) {
        const ys = senders.map((packet) => scene.y(packet));
        fill(pen, "#d55e0070", x - 0.5, Math.min(...ys), 1, Math.max(...ys) - Math.min(...ys));
      }
      for (const packet of senders) {
        const y = scene.y(packet);
        if (sends <= MOST_SYMBOLS) symbol(pen, x, y, Math.max(radius, (collided && sends > 200 ? 0 : 0.75) * size));
        else if (!collided) fill(pen, ink, x - 1.5, y - 1.5, 3, 3);
        else if (count++ % step === 0) fill(pen, ink, x - 0.6, y - 0.6, 1.2, 1.2);
      }
    }
    for (const { dropped, left, packet } of scene.spans) {
      if (dropped) SYMBOLS.drop(pen, scene.xOfSlot(left, 0.5), scene.y(packet), radius);
    }
    if (this.trial.terms.until === "first" && outcomes.at(-1)?.collided === false && !outcomes.at(-1).air) {
      const last = outcomes.at(-1);
      SYMBOLS.delivery(pen, scene.xOfOutcome(last), scene.y(last.senders[0]), 0.42 * em);
    }
  }

  curveY(contention) {
    const { bottom, size } = this.scene.curve;
    const [low, high] = this.powers;
    return bottom - 2 - ((size - 4) * (Math.max(low, Math.log2(contention)) - low)) / (high - low);
  }

  // The scale has powers of two and fits what is in view, so that each doubling is a step of one rule.
  curveScale() {
    const { pen, scene, trial, em } = this;
    this.curveXs = Array.from({ length: CURVE_POINTS + 1 }, (_, point) =>
      scene.left + ((scene.right - scene.left) * point) / CURVE_POINTS);
    const slots = this.curveXs.map((x) =>
      Math.max(trial.horizon + 1, Math.min(trial.slotAt(scene.timeAt(x), scene.view.holds), scene.lastSlot)));
    this.levels = trial.contention(slots, scene.started);
    const powers = this.levels.filter((level) => level > 0).map(Math.log2);
    const low = Math.max(LEAST_POWER, Math.floor(Math.min(-2, ...powers)) - 1);
    const high = Math.ceil(Math.max(1, ...powers));
    this.powers = [low, high];
    const rule = scene.curve.size / (high - low);
    const step = Math.ceil(em / rule);
    for (let power = low + 1; power <= high; power++) {
      const [y, named] = [this.curveY(2 ** power), power % step === 0];
      if (named || rule > 4) stroke(pen, power ? INK.rule : INK.faint, 1, scene.left, y, scene.right, y);
      if (named) this.label(power >= 0 ? brief(2 ** power) : power > -14 ? `1/${2 ** -power}` : `2^${power}`, y);
    }
    pen.save();
    pen.rotate(-Math.PI / 2);
    this.text("contention", -scene.curve.middle, 0.8 * em, "center", true);
    pen.restore();
  }

  curve() {
    const { pen } = this;
    Object.assign(pen, { strokeStyle: INK.blue, lineWidth: 0.14 * this.em, lineJoin: "round" });
    pen.beginPath();
    // A canvas skips NaN, so the curve ends where the protocol was read no further.
    this.levels.forEach((level, point) => pen.lineTo(this.curveXs[point], this.curveY(level)));
    pen.stroke();
  }

  // The whole trial: collisions above the line, deliveries below it, and a frame around the view.
  overview() {
    const { pen, scene, trial } = this;
    const { binSlots, bins } = trial.overview;
    const { wholeTime, view } = scene;
    const { top, size, middle } = scene.overview;
    const x = (time) => scene.left + (scene.right - scene.left) * Math.max(0, Math.min(time / wholeTime, 1));
    const most = Math.max(1, ...bins.map(([, collisions, delivered]) => Math.max(collisions, delivered)));
    const height = (count) => count && Math.max(2, ((size / 2 - 3) * count) / most);
    let held = 0;
    for (const [index, collisions, delivered, heldByEnd] of bins) {
      const begins = x(index * binSlots + held);
      if (view.holds) held = Math.max(held, heldByEnd);
      const ends = x((index + 1) * binSlots + held);
      const width = Math.max(1, Math.min(ends - begins - 1, 0.4 * this.em));
      const from = binSlots === 1 ? begins : (begins + ends - width) / 2;
      pen.globalAlpha = (index + 1) * binSlots <= trial.horizon ? 0.3 : 0.8;
      fill(pen, INK.red, from, middle - 0.5 - height(collisions), width, height(collisions));
      fill(pen, INK.green, from, middle + 0.5, width, height(delivered));
    }
    Object.assign(pen, { globalAlpha: 1, strokeStyle: INK.text, lineWidth: 1.5 });
    const from = x(view.from);
    pen.strokeRect(from, top, Math.max(2, x(Math.min(view.to, view.now)) - from), size);
    this.label("overview", middle, true);
  }
}
