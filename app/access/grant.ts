import type { AccessControl, ClientLimits, StoreOperation } from '../config/client.ts';
import type { Grant } from '../protocol/caller.ts';
import { Refusal } from '../runtime/errors.ts';
import { expressionOf, isAllowedBy, matchesGlob } from '../text/patterns.ts';

/** A call that its token may not make. */
export class Denial extends Refusal {
  constructor(message: string) {
    super('forbidden', message);
  }
}

/** The limits of one token in config.json. */
export class TokenGrant implements Grant {
  readonly name: string | undefined;
  readonly #limits: () => ClientLimits | undefined;
  readonly #forAll: AccessControl;

  /** `limits` returns undefined once the token is revoked. */
  constructor(
    name: string | undefined,
    limits: () => ClientLimits | undefined,
    forAll: AccessControl = {},
  ) {
    this.#forAll = forAll;
    this.name = name;
    this.#limits = limits;
  }

  get revoked(): boolean {
    return this.#limits() === undefined;
  }

  get partition(): string {
    // A revoked token counts as private, so that a call still in flight stores nothing in the shared partition.
    return ((this.#limits() ?? { private: true }).private && this.name) || '';
  }

  get callsPerSecond(): number | undefined {
    return this.#limits()?.callsPerSecond;
  }

  get readOnly(): boolean {
    return (this.#limits() ?? { readOnly: true }).readOnly ?? false;
  }

  get restrictsKeys(): boolean {
    return [this.#limits() ?? {}, this.#forAll].some(
      ({ restrictedKeys = [], restrictedPatterns = [] }) =>
        restrictedKeys.length + restrictedPatterns.length > 0,
    );
  }

  under(accessControl: AccessControl): Grant {
    return new TokenGrant(this.name, this.#limits, accessControl);
  }

  allowsServer(server: string): boolean {
    const limits = this.#limits();
    if (!limits) return false;
    // `@results` is always allowed, because each result handle is checked against the tool that produced the result.
    if (this.name === undefined || server === '@results') return true;
    // `@admin` must be listed by name, so that a glob such as `*` does not grant it by accident.
    if (server === '@admin' && !limits.servers?.includes(server)) return false;
    return !limits.servers || isAllowedBy(limits.servers, server);
  }

  allowsTool(server: string, tool: string): boolean {
    const tools = server === '@results' ? undefined : this.#limits()?.tools;
    return this.allowsServer(server) && (!tools || isAllowedBy(tools, tool, `${server}__${tool}`));
  }

  allowsKey(key: string): boolean {
    return !restricts(this.#limits() ?? {}, key) && !restricts(this.#forAll, key);
  }

  denial(what: string): Denial {
    return new Denial(
      this.revoked
        ? `The token "${this.name}" has been revoked`
        : `The token "${this.name}" may not ${what}`,
    );
  }

  writeDenial(what: string): Denial {
    return this.denial(`${what}, as it is read-only`);
  }

  denialOf(server: string, tool?: string): Denial | undefined {
    if (!this.allowsServer(server)) return this.denial(`use the server "${server}"`);
    if (tool === undefined || this.allowsTool(server, tool)) return undefined;
    return this.denial(`call ${tool} of "${server}"`);
  }

  check(operation: StoreOperation, key?: string): void {
    if (this.#forAll.allowedOperations?.includes(operation) === false)
      throw new Denial(`No client may ${operation} in the store (accessControl)`);
    if (key !== undefined && restricts(this.#forAll, key))
      throw new Denial('No client may use a restricted key (accessControl)');
    if (this.revoked || this.#limits()?.allowedOperations?.includes(operation) === false)
      throw this.denial(`${operation} in the store`);
    if (this.readOnly && operation !== 'get') throw this.writeDenial(`${operation} in the store`);
    if (key !== undefined && !this.allowsKey(key)) throw this.denial('use a restricted key');
  }
}

function restricts(
  { restrictedKeys = [], restrictedPatterns = [] }: AccessControl,
  key: string,
): boolean {
  return (
    // A leading ! is a literal part of the key here. As a negation it would restrict every other key.
    restrictedKeys.some((glob) => glob === key || matchesGlob(glob.replace(/^!/, '\\!'), key)) ||
    restrictedPatterns.some((pattern) => expressionOf(pattern).matcher(key).find())
  );
}

export const OWNER: Grant = new TokenGrant(undefined, () => ({}));
