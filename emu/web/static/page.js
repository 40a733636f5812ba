// The live page: ask the run for frames, and hand them to the waterfall.

const [LIVE_MS, QUIET_MS, PATIENCE_MS] = [100, 1000, 20000];
const LINGER_MS = 1200; // on a trial that has ended, or its success would never be seen

class Page {
  constructor() {
    const root = document.querySelector(".wf");
    root.querySelector(".wf-tools").prepend(byId("live-tools").content);
    root.querySelector(".wf-verdict").before(byId("score"));
    root.addEventListener("follow", () => setText(byId("pause"), this.waterfall.following ? "Pause" : "Resume"));
    byId("pause").onclick = () => this.toggle();
    byId("trials").onchange = ({ target }) => this.pick(target.value === "" ? null : Number(target.value));
    document.onkeydown = (event) => this.press(event) && event.preventDefault();
    Object.assign(this, { root, picked: null, edition: null, trial: null, picks: 0, leaveAt: 0 });
  }

  async poll() {
    for (;;) {
      const pause = document.hidden ? QUIET_MS : await this.refresh();
      await new Promise((wake) => setTimeout((this.wake = wake), pause));
    }
  }

  // Return how long to wait before the next frame.
  async refresh() {
    const { trial, edition, picks } = this;
    const paused = trial && (!this.waterfall.following || this.waterfall.replayed !== null);
    const stays = paused || (this.picked === null && performance.now() < this.leaveAt);
    const asked = { trial: stays ? trial.number : this.picked, known: trial?.number, offset: trial?.offset, edition };
    const query = new URLSearchParams(Object.entries(asked).filter(([, value]) => Number.isFinite(value)));
    const answer = await fetch(`frame?${query}`, { signal: AbortSignal.timeout(PATIENCE_MS) }).catch(() => null);
    const frame = answer?.ok && (await answer.json().catch(() => null));
    if (!frame) {
      this.setStatus(answer?.status === 403 ? "This run is gone" : "No connection; trying again", "trouble");
      return QUIET_MS;
    }
    if (picks !== this.picks) return 0;
    this.take(frame);
    return frame.trial?.more ? 0 : ["starting", "running"].includes(frame.status) ? LIVE_MS : QUIET_MS;
  }

  take(frame) {
    if (frame.terms) this.setTerms(frame);
    const { terms, waterfall } = this;
    if (frame.trial && ((waterfall.following && waterfall.replayed === null) || frame.trial.number === this.trial?.number)) {
      if (frame.trial.number !== this.trial?.number) {
        this.trial = new TrialData(terms, frame.trial.number);
        this.leaveAt = frame.game ? 0 : Infinity;
      }
      this.trial.take(frame.trial);
      if (this.trial.ending) this.leaveAt = Math.min(this.leaveAt, performance.now() + LINGER_MS);
      waterfall.show(this.trial);
    }
    if (!frame.trial) this.leaveAt = 0; // the run no longer has it
    if (frame.game) (this.game ??= new Game(() => this.pick(null))).show(frame.game, terms, this.trial);
    this.listTrials(frame.kept);
    this.showScore(frame);
    setText(byId("message"), frame.message);
    const count = terms.trials > 1 ? `: ${whole(frame.finished)} of ${whole(terms.trials)} trials done` : "";
    const [words, look] = {
      starting: ["Waiting for the nodes", ""],
      running: [`Live${count}`, "live"],
      finished: [`Finished${count}`, ""],
      broke: [`The run broke${count}`, "trouble"],
    }[frame.status];
    this.setStatus(words, look);
  }

  // The terms change when the nodes name their protocol, and when that protocol has been read.
  setTerms({ terms, edition }) {
    this.edition = edition;
    this.terms = Object.assign(this.terms ?? {}, terms);
    this.waterfall ??= new Waterfall(this.root, this.terms);
    this.waterfall.explain();
    document.title = byId("title").textContent = terms.title;
    byId("facts").textContent = terms.facts.join(" · ");
    byId("introduction").replaceChildren(...terms.introduction.map(([name, words]) => {
      const line = element("p", words);
      line.prepend(element("b", `${name}:`));
      return line;
    }));
  }

  showScore({ score, finished, game }) {
    const [heading, list] = byId("score").children;
    byId("score").hidden = !score.length || (this.terms.trials === 1 && !game);
    setText(heading, `${game ? "Your score after" : "Over"} ${counted(finished, "trial")}`);
    setItems(list, pairs(score));
  }

  setStatus(words, look) {
    setText(byId("status"), words);
    byId("status").className = look;
  }

  listTrials(kept) {
    const [list, shown] = [byId("trials"), this.trial?.number];
    list.hidden = this.terms.trials === 1;
    if (this.picked !== null && !kept.includes(this.picked) && this.picked !== shown) this.picked = null;
    const numbers = this.picked === null || kept.includes(this.picked) ? kept : [this.picked, ...kept];
    const follows = this.picked === null && shown !== undefined;
    setText(list.options[0], follows ? `Following: trial ${whole(shown)}` : "Follow the run");
    if (this.listed === String(numbers) || list.matches(":focus:hover")) return; // it may be open
    this.listed = String(numbers);
    const options = numbers.map((number) => new Option(`Trial ${whole(number)}`, number));
    list.replaceChildren(list.options[0], ...options.reverse());
    list.value = this.picked ?? "";
  }

  pick(number) {
    Object.assign(this, { picked: number, picks: this.picks + 1, leaveAt: 0 });
    byId("trials").value = number ?? "";
    byId("trials").blur();
    this.waterfall.replayed = null;
    this.waterfall.follow(true);
    this.wake();
  }

  toggle() {
    this.waterfall?.follow(!this.waterfall.following);
    this.wake?.();
  }

  press(event) {
    const { key, target, ctrlKey, metaKey, altKey, defaultPrevented } = event;
    if (ctrlKey || metaKey || altKey || defaultPrevented) return false;
    if (!this.waterfall || target.tagName === "SELECT") return false;
    if (this.game?.press(event)) return true;
    if (target.tagName === "INPUT") return false;
    if (key !== " ") return this.waterfall.press(event);
    // A button that was clicked keeps the focus, and the space bar must not repeat that move.
    target.blur();
    this.toggle();
    return true;
  }
}

new Page().poll();
