import { EventEmitter } from 'node:events';

export interface Notice {
  topic: string;
  level: 'error' | 'warning';
  message: string;
}

/** What is wrong at the moment, one notice per topic, for the dashboard and the terminal. */
export class Notices extends EventEmitter<{ raised: [Notice]; change: [] }> {
  readonly #byTopic = new Map<string, Notice>();

  raise(topic: string, level: Notice['level'], message: string): void {
    if (this.#byTopic.get(topic)?.message === message) return;
    const notice = { topic, level, message };
    this.#byTopic.set(topic, notice);
    this.emit('raised', notice);
    this.emit('change');
  }

  /** Changes the text of a notice that is up, without notifying the user again. */
  reword(topic: string, message: string): void {
    const notice = this.#byTopic.get(topic);
    if (!notice || notice.message === message) return;
    this.#byTopic.set(topic, { ...notice, message });
    this.emit('change');
  }

  withdraw(topic: string): void {
    if (this.#byTopic.delete(topic)) this.emit('change');
  }

  list(): Notice[] {
    return [...this.#byTopic.values()];
  }
}
