import { randomUUID } from 'node:crypto';
import { z } from 'zod';
import { RAW_RESULT } from '../protocol/raw-result.ts';
import { waitAtMost, type Clock } from '../runtime/clock.ts';
import { messageOf } from '../runtime/errors.ts';
import type { JsonObject } from '../text/json.ts';
import type { Envelope } from './envelope.ts';
import type { Team } from './team.ts';

/** How often it is checked that the other Larder is still there. */
const LOOK_AGAIN_MS = 5000;
const NEEDS_KEY = 'it is sensitive, and so passes between Larders only with redis.teamKey';

const messageSchema = z.object({
  id: z.string(),
  from: z.string(),
  question: RAW_RESULT.optional(),
  answer: RAW_RESULT.optional(),
  fault: z.string().optional(),
});
type Message = z.output<typeof messageSchema>;

/** Sends requests through Redis to another Larder in the team, about a call that only that Larder holds. */
export class PeerRequests {
  /** Handles a request from another Larder. */
  serve: (question: JsonObject) => Promise<JsonObject> = async () => ({});
  readonly #team: Team;
  readonly #envelope: Envelope;
  readonly #clock: Clock;
  readonly #waiting = new Map<string, (answer: Message) => void>();

  constructor(team: Team, envelope: Envelope, clock: Clock) {
    this.#team = team;
    this.#envelope = envelope;
    this.#clock = clock;
    // A message that cannot be decrypted or parsed was not sent by this team, and is ignored.
    team.onMessage = (text) => void this.#take(text).catch(() => {});
  }

  /** Rejects with the reason that no answer can be had. */
  async ask(larder: string, question: JsonObject, signal: AbortSignal): Promise<JsonObject> {
    const id = randomUUID();
    const answered = Promise.withResolvers<Message>();
    this.#waiting.set(id, (message) => {
      this.#waiting.delete(id);
      answered.resolve(message);
    });
    try {
      let there = await this.#tell(larder, { id, question });
      while (there && !signal.aborted) {
        await waitAtMost(this.#clock, LOOK_AGAIN_MS, answered.promise);
        if (!this.#waiting.has(id)) break;
        there = await this.#tell(larder, { id: '' });
      }
      if (this.#waiting.has(id)) throw new Error('the Larder that holds it cannot be reached');
      const { answer, fault } = await answered.promise;
      if (!answer) throw new Error(fault);
      return answer;
    } finally {
      this.#waiting.delete(id);
    }
  }

  async #take(text: string): Promise<void> {
    const message = messageSchema.parse(
      this.#envelope.unwrap(text, this.#channelOf(this.#team.id)),
    );
    const { id, from, question } = message;
    if (!question) return this.#waiting.get(id)?.(message);
    await this.serve(question)
      .then((answer) => this.#tell(from, { id, answer }))
      .catch((error: unknown) => this.#tell(from, { id, fault: messageOf(error) }));
  }

  /** Publishes a message to another Larder, and returns whether that Larder is subscribed. */
  async #tell(larder: string, message: Omit<Message, 'from'>): Promise<boolean> {
    const channel = this.#channelOf(larder);
    const whole = { ...message, from: this.#team.id };
    // Only a question or an answer can be sensitive.
    const text =
      this.#envelope.wrap(whole, channel) ??
      ((message.question ?? message.answer) ? undefined : JSON.stringify(whole));
    if (!text) throw new Error(NEEDS_KEY);
    return ((await this.#team.send<number>(['PUBLISH', channel, text])) ?? 0) > 0;
  }

  #channelOf(larder: string): string {
    return this.#team.keyOf('larder', larder);
  }
}
