// Asking the server, and knowing whether what is shown answers the latest question.

const PATIENCE = 2500; // Milliseconds for which work on old values may go on. Ending it costs a new process.

export async function ask(question, request = {}, signal = null) {
  try {
    return await (await fetch(question, { method: "POST", body: JSON.stringify(request), signal })).json();
  } catch {
    return { error: { message: "rxn explore has stopped", hint: "copy any unsaved text, and start it again" }, isLost: true };
  }
}

/**
 * One question that is asked again and again. One request is under way at a time, and the next is the latest.
 * It is sent once the question has stayed the same for `pause` milliseconds.
 */
export class Question {
  constructor(name, show, changed, pause = 0) {
    Object.assign(this, { name, show, changed, pause, due: 0, wanted: null, answered: null, running: null });
  }

  get isCurrent() {
    return this.wanted === this.answered;
  }

  ask(request, again = false) {
    const wanted = JSON.stringify(request);
    if (wanted !== this.wanted) this.due = performance.now() + this.pause;
    this.wanted = wanted;
    if (again) this.answered = null;
    if (again && this.running) this.running.key = null;
    this.#next();
  }

  async #next() {
    const { running, wanted } = this;
    this.changed();
    if (running && running.key !== wanted) {
      running.timer ??= setTimeout(() => running.control.abort(), running.began + PATIENCE - performance.now());
    }
    if (running || this.isCurrent) return;
    clearTimeout(this.timer);
    if (this.due > performance.now()) return void (this.timer = setTimeout(() => this.#next(), this.due - performance.now()));
    const job = (this.running = { key: wanted, began: performance.now(), control: new AbortController() });
    const request = JSON.parse(wanted);
    const answer = await ask(this.name, request, job.control.signal);
    clearTimeout(job.timer);
    this.running = null;
    if (!job.control.signal.aborted) {
      this.answered = job.key;
      await this.show(answer, request);
    }
    this.#next();
  }
}
