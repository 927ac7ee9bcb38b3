import { EventEmitter } from 'node:events';
import type { Settings } from '../config/settings.ts';
import type { Grant } from '../protocol/caller.ts';
import { OWNER, TokenGrant } from './grant.ts';
import { hashOfToken } from './tokens.ts';

/** Finds what a token may do. Tokens are looked up by digest, so that timing a lookup reveals nothing about them. */
export class Authenticator extends EventEmitter<{ revoked: [Grant] }> {
  readonly #settings: Settings;
  readonly #grants = new Map<string, Grant>();

  constructor(settings: Settings, ownersToken: string) {
    super();
    this.#settings = settings;
    this.#grants.set(hashOfToken(ownersToken), OWNER);
    settings.on('change', () => this.#follow());
    this.#follow();
  }

  grantOf(token: string): Grant | undefined {
    const digest = hashOfToken(token);
    // The command line may have issued the token a moment ago, before the change to config.json was noticed.
    if (!this.#grants.has(digest)) this.#settings.reload();
    return this.#grants.get(digest);
  }

  #follow(): void {
    for (const [digest, grant] of this.#grants) {
      if (!grant.revoked) continue;
      this.#grants.delete(digest);
      this.emit('revoked', grant);
    }
    for (const [name, { tokenHash }] of Object.entries(this.#settings.config.clients)) {
      const limits = () => {
        const client = this.#settings.config.clients[name];
        return client?.tokenHash === tokenHash ? client : undefined;
      };
      if (!this.#grants.has(tokenHash)) this.#grants.set(tokenHash, new TokenGrant(name, limits));
    }
  }
}
