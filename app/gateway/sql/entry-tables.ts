import { LRUCache } from 'lru-cache';
import type { Narrowing } from '../../cache/queries/filter.ts';
import type { ListedEntry } from '../../cache/queries/listing.ts';
import { resolve } from '../../policy/resolve.ts';
import { argumentAt } from '../../policy/rules.ts';
import { isNamed } from '../../policy/sql/guards.ts';
import type { Table } from '../../policy/sql/statement.ts';
import { parseObject, type JsonObject } from '../../text/json.ts';
import type { Operations } from '../catalog/operations.ts';
import type { SqlParser } from './parser.ts';

type Call = Pick<ListedEntry, 'id' | 'server' | 'tool' | 'arguments'>;

/** Finds the SQL in a call's arguments, and the tables that an entry's statement names. It does not look into views. */
export class EntryTables {
  readonly #operations: Operations;
  readonly #parser: SqlParser;
  /** By entry id, which changes with the statement. */
  readonly #known = new LRUCache<string, Table[]>({ max: 50_000 });

  constructor(operations: Operations, parser: SqlParser) {
    this.#operations = operations;
    this.#parser = parser;
  }

  sqlIn(server: string, tool: string, args: JsonObject): string | undefined {
    const plan = this.#operations.listed(server, tool)?.plan;
    const name = plan && resolve(plan, args).sql;
    const text = name && argumentAt(args, name);
    return typeof text === 'string' && text !== '' ? text : undefined;
  }

  async of({ id, server, tool, arguments: json }: Call): Promise<Table[]> {
    const known = this.#known.get(id);
    if (known) return known;
    const plan = this.#operations.listed(server, tool)?.plan;
    const args = parseObject(json);
    const tables = plan && (await this.#parser.statementIn(args, resolve(plan, args)))?.tables;
    if (tables) this.#known.set(id, tables);
    return tables ?? [];
  }

  /** The names of the tools that take SQL. */
  tools(): string[] {
    return this.#operations
      .all()
      .filter(({ plan }) => [...plan.sources, plan.fallback].some(({ rule }) => rule.sql))
      .map(({ tool }) => tool.name);
  }

  /** Narrows a filter to the entries whose statements name a table, given as `orders` or `sales.orders`. */
  naming(table: string): Narrowing {
    return {
      label: `table ${table}`,
      tools: this.tools(),
      takes: async (entry) => (await this.of(entry)).some((own) => isNamed(own, table)),
    };
  }
}
