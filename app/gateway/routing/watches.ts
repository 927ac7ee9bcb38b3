import type { Backend, Channel } from '../../protocol/backend.ts';
import type { Watch } from '../call.ts';

/**
 * Subscribes to a resource before it is read, so that a change during the read is not missed. The subscription is
 * wasted if the answer is not cached, so it is skipped for a server whose answers so far had no positive `ttlMs`.
 */
export class Watches {
  /** Whether any answer of the server has had a positive `ttlMs`. Absent until its first answer. */
  readonly #hints = new WeakMap<Backend, boolean>();

  /** `hinted` is false if a rule caches the answer regardless of the server's `ttlMs`. */
  of(backend: Backend, channel: Channel, uri: string, hinted: boolean): Watch {
    return {
      begin: async () =>
        !(hinted && this.#hints.get(backend) === false) &&
        channel.watch(uri).then(
          (refusal) => !refusal,
          () => false,
        ),
      answered: (reply) => {
        if ('result' in reply && !this.#hints.get(backend))
          this.#hints.set(backend, Number(reply.result.ttlMs) > 0);
      },
    };
  }
}
