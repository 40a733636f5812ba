// The text beside the drawing: what it shows, the totals, and one packet's story.

const TOLD_COLLISIONS = 6;

const counted = (count, noun) => `${whole(count)} ${noun}${count === 1 ? "" : "s"}`;
const figure = (number) =>
  number >= 1000 ? whole(number) : number && number < 1e-4 ? number.toExponential(1) : `${+number.toPrecision(3)}`;

// Text always goes in this way, so a user's words can never become markup.
function element(tag, text) {
  return Object.assign(document.createElement(tag), { textContent: text });
}

// Only a change is written, or a screen reader would repeat the words with every frame.
function setText(target, text) {
  if (target.textContent !== text) target.textContent = text;
}

function explanation({ until, cost, chances }) {
  return [
    "Each row is a packet, and time runs to the right.",
    until === "first"
      ? "The first packet that sends alone wakes everyone, and ends the trial."
      : "A packet that sends alone is delivered, and leaves.",
    `Packets that send together collide${cost ? `, which holds the channel for ${counted(cost, "slot")}` : ""}.`,
    chances.length ? "The contention is the expected number of senders in a slot." : "",
  ].join(" ");
}

function totalsOf(trial) {
  const { terms, totals, ending } = trial;
  const { arrived, waiting, collisions, delivered, dropped, overflowed, sends, jams } = totals;
  const [slots, leaves] = [trial.overview.slots, terms.until !== "first"];
  const time = slots + collisions * terms.cost + delivered * terms.success_cost;
  // Only the trial's own result leaves out the warm-up.
  const measured = ending?.throughput ?? null;
  const share = measured ?? (delivered * (1 + terms.success_cost)) / (time || 1);
  const rate = terms.rate.name ? `${+(share * terms.rate.scale).toPrecision(4)} ${terms.rate.name}` : share.toFixed(3);
  const contention = terms.chances.length && !ending ? trial.contention([slots], trial.active)[0] : NaN;
  return [
    [leaves || !delivered ? "Slots" : "Latency", whole(slots)],
    ["Collisions", whole(collisions)],
    leaves && ["Delivered", whole(delivered)],
    leaves && [terms.warmup && measured === null ? "Throughput with warm-up" : "Throughput", rate],
    terms.cost > 0 && ["Collision cost", whole(collisions * terms.cost)],
    ["Active packets", whole(arrived - waiting - overflowed - (leaves ? delivered + dropped : 0))],
    leaves && ["Queued", whole(waiting)],
    dropped > 0 && ["Dropped", whole(dropped)],
    overflowed > 0 && ["Overflowed", whole(overflowed)],
    ["Sends", whole(sends)],
    jams > 0 && ["Jammed slots", whole(jams)],
    contention >= 0 && ["Contention", figure(contention)],
    leaves && ending?.sojourn && ["Mean sojourn", ending.sojourn],
    leaves && ending?.delay && ["Mean delay", `${figure(ending.delay)} slots`],
  ].filter(Boolean);
}

function verdictOf({ terms, ending, totals, slot, horizon }) {
  const lines = [];
  const delivered = counted(totals.delivered, "packet");
  if (ending?.why) lines.push(`The trial had no success: ${ending.why}.`);
  else if (ending && terms.until !== "first") lines.push(`The trial delivered ${delivered}.`);
  else if (ending) lines.push(`Packet ${whole(ending.winner)} sent alone in slot ${whole(slot)}.`);
  if (ending?.delay && terms.warmup) lines.push("Throughput, sojourn and delay leave out the warm-up.");
  if (ending && !ending.faithful) lines.push("It is not faithful, as a send was late or a node was lost.");
  if (horizon) lines.push(`Only the overview is kept of the first ${counted(horizon, "slot")}.`);
  return lines.join(" ");
}

function storyOf(trial, packet) {
  const span = trial.find(packet);
  const lines = [];
  const tell = (slot, words) => lines.push(`Slot ${whole(slot)}: ${words}.`);
  if (span?.arrived) tell(span.arrived, `it arrives${span.started === span.arrived ? "" : ", and is queued"}`);
  const starts = trial.terms.own_queues ? "it comes first in its node's queue" : "it gets a node";
  if (span?.started && span.started !== span.arrived) tell(span.started, starts);
  const { outcomes } = trial;
  const from = firstIndex(outcomes, ({ slot }) => slot >= (span?.started ?? 0));
  const to = firstIndex(outcomes, ({ slot }) => slot > (span?.left ?? Infinity));
  const during = span && !span.started ? [] : outcomes.slice(from, to);
  const sends = during.filter(({ senders }) => senders[firstIndex(senders, (each) => each >= packet)] === packet);
  const skipped = sends.length - TOLD_COLLISIONS;
  sends.forEach(({ slot, collided, jammed, count, senders }, index) => {
    const place = index - TOLD_COLLISIONS / 2;
    if (skipped > 1 && place >= 0 && place < skipped) {
      if (place === 0) lines.push(`It collides ${whole(skipped)} more times.`);
    } else if (!collided) {
      tell(slot, `it sends alone, and ${trial.terms.until === "first" ? "wakes everyone" : "is delivered"}`);
    } else if (jammed) {
      tell(slot, "it sends into a jam");
    } else {
      const other = senders.find((each) => each !== packet);
      tell(slot, `it collides with ${count > 2 ? counted(count - 1, "other") : `packet ${whole(other)}`}`);
    }
  });
  if (span?.dropped) tell(span.left, "it gives up, and is dropped");
  const partial = !span || span.started <= trial.horizon || during.some((each) => each.count > each.senders.length);
  if (partial) lines.push("Part of its story may be missing here.");
  if (span?.sends !== undefined) {
    const listened = span.listens ? `, and listened in ${whole(span.listens)}` : "";
    lines.push(`It sent in ${counted(span.sends, "slot")}${listened}.`);
  } else if (!sends.length && !partial) {
    lines.push(trial.ending ? "It never sent." : "It has not sent yet.");
  }
  if (span?.started && !span.left && !trial.ending) {
    const chance = trial.chanceAt(trial.slot - span.started + 1);
    if (chance >= 0) lines.push(`It now sends with probability ${figure(chance)}.`);
  }
  return lines;
}
