// The buttons and keys of `--adversary manual`.

const REFUSAL_MS = 3000;
const byId = (id) => document.getElementById(id);

function hintOf({ phase, asleep, packets, jam }, { until, trials }, trial) {
  const asked = [packets && counted(packets, "packet"), jam && `a jam of ${counted(jam, "slot")}`].filter(Boolean);
  const empty = until === "all" && trial && !trial.ending && !trial.active.length;
  if (phase === "starting") return "The nodes are joining.";
  if (phase === "between") return "The trial is over.";
  if (phase === "over") return `The game is over.${trials === 1 ? " With --trials N it has more rounds." : ""}`;
  if (phase === "watching") return "You have made your last move, and the trial plays itself out.";
  const clockRuns = packets || !(empty || phase === "waiting");
  if (asked.length) return `Coming with the next ${clockRuns ? "slot" : "packet"}: ${asked.join(" and ")}.`;
  if (phase === "waiting") return "Activate a packet to begin, and hold the protocol up for as long as you can.";
  if (empty) return "Every packet has left, and the clock waits. Activate more, or end your moves.";
  if (asleep === 0) return "Every node is active. You can still jam.";
  const left = asleep === null ? "" : `You can activate ${counted(asleep, "more packet")}. `;
  return `${left}If the channel stays silent, end your moves.`;
}

class Game {
  // `moved` is called once the run has taken a move.
  constructor(moved) {
    Object.assign(this, { moved, sending: Promise.resolve(), refusedUntil: 0 });
    byId("game").hidden = false;
    this.actions = {
      activate: () => this.send("activate", byId("packets").value),
      jam: () => this.send("jam", byId("slots").value),
      finish: () => this.send("finish", 1),
      next: () => this.send("next", 1),
    };
    for (const [id, act] of Object.entries(this.actions)) byId(id).onclick = act;
  }

  // Return whether the key is a move.
  press({ key, target }) {
    const act = this.actions[{ a: "activate", j: "jam", e: "finish", n: "next" }[key.toLowerCase()]];
    const digit = /^[1-9]$/.test(key) && target.type !== "number";
    if (digit) this.send("activate", key);
    else act?.();
    return digit || Boolean(act);
  }

  // One at a time, so that the moves arrive in the order in which they were made.
  send(move, count) {
    this.sending = this.sending.then(async () => {
      const answer = await fetch(`${move}?${new URLSearchParams({ count })}`, { method: "POST" });
      if (!answer.ok) return this.refuse(await answer.text());
      this.refusedUntil = 0;
      this.moved();
    }).catch(() => this.refuse("The move did not reach the run."));
  }

  refuse(why) {
    byId("hint").textContent = why;
    this.refusedUntil = performance.now() + REFUSAL_MS;
  }

  show(state, terms, trial) {
    const { phase, asleep } = state;
    const open = phase === "waiting" || phase === "playing";
    const allowed = {
      activate: open && asleep !== 0, jam: open, finish: phase === "playing", next: phase === "between",
    };
    for (const [id, enabled] of Object.entries(allowed)) byId(id).disabled = !enabled;
    if (performance.now() >= this.refusedUntil) setText(byId("hint"), hintOf(state, terms, trial));
  }
}
