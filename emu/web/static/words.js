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

// Names with their values, for a <dl>.
function pairs(rows) {
  return rows.map(([name, value]) => {
    const pair = element("div");
    // A large number has its unit in small type.
    const [, number, unit] = value.match(/^(\S*)(.*)$/);
    pair.append(element("dt", name), element("dd", number));
    pair.lastChild.append(element("small", unit));
    return pair;
  });
}

function setItems(list, items) {
  if (items.map((item) => item.textContent).join("") !== list.textContent) list.replaceChildren(...items);
}

// Each group with its colour, its share of the deliveries if that is known, and its mean sojourn.
function groupsOf({ terms, nodes, ending, totals }) {
  let past = 0;
  return terms.groups.map(([count, protocol], index) => {
    const share = nodes?.slice(past, (past += count)).reduce((sum, node) => sum + node.share, 0);
    const [pair] = pairs([[`${whole(count)} × ${protocol}`, nodes?.some((node) => node.share) ? percent(share) : ""]]);
    pair.style.borderColor = terms.inks[index];
    const sojourn = terms.until !== "first" && (ending ? ending.group_sojourns : totals.group_sojourns)[index];
    if (sojourn) pair.append(Object.assign(element("dd", `mean sojourn ${sojourn}${ending ? "" : " so far"}`), { className: "wf-sojourn" }));
    return pair;
  });
}

function explanation(terms) {
  const { until, cost, chances, node_rows } = terms;
  const hold = new Clock(terms, true).length(cost);
  if (terms.framed) {
    return [
      node_rows ? "Each row is a node, with its share of the deliveries." : "Each row is a packet.",
      "A bar is a frame on the air, and a failed one names its cause. The thin tail of one that gets through is the rest of its exchange.",
      until === "first" ? "The first frame that gets through wakes everyone." : "",
      terms.room ? "A hold is the same for all nodes." : "A frame holds only the nodes that hear it or its answer, so there is no common slot, and no contention is drawn.",
      "Collisions count the slots in which a frame began that failed.",
      chances.length ? "The contention is the expected number of senders in a slot." : "",
    ].join(" ");
  }
  return [
    node_rows ? "Each row is a node, with its share of the deliveries." : "Each row is a packet.",
    until === "first"
      ? "The first packet that sends alone wakes everyone, and ends the trial."
      : "A packet that sends alone is delivered, and leaves.",
    `Packets that send together collide${cost ? `, which holds the channel for ${hold} after their slot` : ""}.`,
    chances.length ? "The contention is the expected number of senders in a slot." : "",
  ].join(" ");
}

function totalsOf(trial) {
  const { terms, totals, ending } = trial;
  const { time, carried, arrived, waiting, collisions, delivered, dropped, overflowed, sends, jams } = totals;
  const [slots, leaves] = [trial.overview.slots, terms.until !== "first"];
  const clock = new Clock(terms, true);
  // Only the trial's own result leaves out the warm-up.
  const measured = ending?.throughput ?? null;
  const share = measured ?? carried / (time || 1);
  const rate = totals.rate ?? share.toFixed(3);
  const failed = terms.causes.map(([key], index) => totals.failed[index] > 0 && [`Failed frames: ${key}`, whole(totals.failed[index])]);
  const contention = terms.chances.length && !ending ? trial.contention([slots], trial.active)[0] : NaN;
  return [
    ["Total time", clock.length(time - trial.holdLeft)],
    leaves && [terms.warmup && measured === null ? "Throughput with warm-up" : "Throughput", rate],
    ["Collisions", whole(collisions)],
    ...(terms.framed ? failed : []),
    (terms.cost > 0 || totals.collision_cost > 0) && ["Collision cost", clock.length(totals.collision_cost)],
    !leaves && (delivered || terms.room) && [delivered ? "Latency" : "Without holds", terms.room ? counted(slots, "slot") : clock.length(slots)],
    leaves && ["Delivered", whole(delivered)],
    ["Active packets", whole(arrived - waiting - overflowed - (leaves ? delivered + dropped : 0))],
    leaves && !terms.endless.includes(true) && ["Queued", whole(waiting)],
    dropped > 0 && ["Dropped", whole(dropped)],
    overflowed > 0 && ["Overflowed", whole(overflowed)],
    ["Sends", whole(sends)],
    jams > 0 && ["Jammed slots", whole(jams)],
    contention >= 0 && ["Contention", figure(contention)],
    leaves && ending?.sojourn && ["Mean sojourn", ending.sojourn],
    leaves && !ending?.sojourn && ending?.delay && ["Mean delay", `${figure(ending.delay)} slots`],
  ].filter(Boolean);
}

function verdictOf(trial, clock) {
  const { terms, ending, totals, slot, horizon } = trial;
  const endOf = (slot) => clock.moment(trial.timeOf(slot, clock.holds) + 1);
  const lines = [];
  const delivered = counted(totals.delivered, "packet");
  if (ending?.why) lines.push(`The trial had no success: ${ending.why}.`);
  else if (ending && terms.until !== "first") lines.push(`The trial delivered ${delivered}.`);
  else if (ending) lines.push(`Packet ${whole(ending.winner)} ${terms.framed ? "began the frame that got through" : "sent alone"} at ${endOf(slot)}.`);
  if (ending?.delay && terms.warmup) lines.push("Throughput, sojourn and shares leave out the warm-up.");
  if (ending && !ending.faithful) lines.push("It is not faithful, as a send was late or a node was lost.");
  if (horizon) lines.push(`Only the overview is kept before ${clock.moment(trial.timeOf(1, clock.holds))}.`);
  return lines.join(" ");
}

function storyOf(trial, packet, clock) {
  const span = trial.find(packet);
  const lines = [];
  // `part` is 0 for what happens as the slot begins, and 1 for what is known as it ends.
  const tell = (slot, words, part = 1, when = "At") => {
    const time = trial.timeOf(slot, clock.holds) + (clock.holds ? part : 1);
    lines.push(`${slot > trial.horizon ? `${when} ${clock.moment(time)}` : "Earlier"}: ${words}.`);
  };
  if (span?.arrived) {
    // It may have come at any time in a hold before that slot.
    const held = trial.timeOf(span.arrived, clock.holds) - trial.timeOf(span.arrived - 1, clock.holds) > 1;
    tell(span.arrived, `it arrives${span.started === span.arrived ? "" : ", and is queued"}`, 0, held ? "By" : "At");
  }
  const starts = trial.terms.own_queues ? "it comes first in its node's queue" : "it gets a node";
  if (span?.started && span.started !== span.arrived) tell(span.started, starts, 0);
  const { outcomes } = trial;
  const from = firstIndex(outcomes, ({ slot }) => slot >= (span?.started ?? 0));
  const to = firstIndex(outcomes, ({ slot }) => slot > (span?.left ?? Infinity));
  const during = span && !span.started ? [] : outcomes.slice(from, to);
  const sends = during.filter(({ senders }) => senders[firstIndex(senders, (each) => each >= packet)] === packet);
  const skipped = sends.length - TOLD_COLLISIONS;
  sends.forEach((send, index) => {
    const { slot, time, collided, jammed, count, senders } = send;
    const tellSend = (words) => lines.push(`At ${clock.moment(clock.holds ? time + (send.air ? 0 : 1) : slot)}: ${words}.`);
    const place = index - TOLD_COLLISIONS / 2;
    if (skipped > 1 && place >= 0 && place < skipped) {
      if (place === 0) lines.push(`It ${send.air ? "fails" : "collides"} ${whole(skipped)} more times.`);
    } else if (send.air) {
      const size = send.bytes ? ` ${counted(send.bytes, "byte")}` : "";
      const channel = trial.terms.channels > 1 ? ` on channel ${whole(send.channel)}` : "";
      tellSend(`it sends${size}${channel} for ${new Clock(trial.terms, true).length(send.air)}, and ${fateOf(trial.terms, send)}`);
    } else if (!collided) {
      tellSend(`it sends alone, and ${trial.terms.until === "first" ? "wakes everyone" : "is delivered"}`);
    } else if (jammed) {
      tellSend("it sends into a jam");
    } else {
      const other = senders.find((each) => each !== packet);
      const node = trial.nodes && count === 2 ? trial.find(other)?.node : undefined;
      const name = node === undefined ? `packet ${whole(other)}` : `node ${whole(node)}`;
      tellSend(`it collides with ${count > 2 ? counted(count - 1, "other") : name}`);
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
