import type { EntryList, OperationView, Stats } from '../api/contract.ts';
import { Refusal } from '../runtime/errors.ts';
import { withControl, type CommonOptions } from './control.ts';
import { counted, report, table } from './output.ts';

const ARGUMENT_CHARACTERS = 60;

export interface FilterOptions extends CommonOptions {
  server?: string;
  tool?: string;
  search?: string;
  table?: string;
}

export function entries(options: FilterOptions & { sort?: string; limit?: string }): Promise<void> {
  const { server, tool, search, sort, limit } = options;
  return withControl(options, async (control) => {
    const list = await control.request<EntryList>('GET', ['entries'], {
      query: { server, tool, search, table: options.table, sort, limit },
    });
    report(options, list, () => {
      if (list.total === 0) return ['No entries.'];
      const rows = list.entries.map((entry) => {
        const text = entry.sql ?? JSON.stringify(entry.arguments);
        const left = Math.ceil((entry.expiresAt - Date.now()) / 1000);
        const shown =
          text.length > ARGUMENT_CHARACTERS ? `${text.slice(0, ARGUMENT_CHARACTERS)}…` : text;
        return [
          entry.server,
          entry.tool,
          entry.hits,
          entry.bytes,
          left > 0 ? `${left} s` : 'expired',
          shown,
        ];
      });
      return [
        ...table([['SERVER', 'TOOL', 'HITS', 'BYTES', 'LEFT', 'ARGUMENTS'], ...rows]),
        `${rows.length} of ${counted(list.total, 'entry', 'entries')}.`,
      ];
    });
  });
}

export function clear(ids: string[], options: FilterOptions): Promise<void> {
  const { server, tool, search } = options;
  const given = [server, tool, search, options.table].filter((value) => value !== undefined);
  // An unset variable in a script must not come to mean "everything".
  if (given.includes(''))
    throw new Refusal('invalid', 'A filter is empty. Leave it out to clear everything.');
  if (ids.length > 0 && given.length > 0)
    throw new Refusal('invalid', 'Give ids or a filter, not both.');
  return withControl(options, async (control) => {
    const answer = await (ids.length > 0
      ? control.request<{ removed: number }>('POST', ['entries', 'clear'], { body: { ids } })
      : control.request<{ removed: number }>('DELETE', ['entries'], {
          query: { server, tool, search, table: options.table },
        }));
    report(options, answer, () => [`Cleared ${counted(answer.removed, 'entry', 'entries')}.`]);
  });
}

export function ttl(
  server: string | undefined,
  tool: string | undefined,
  seconds: number | undefined,
  options: CommonOptions & { yes?: boolean },
): Promise<void> {
  return withControl(options, async (control) => {
    const listed = async () =>
      (await control.request<Stats>('GET', ['stats'])).operations.filter(
        (operation) =>
          (server ?? operation.server) === operation.server &&
          (tool ?? operation.tool) === operation.tool,
      );
    let operations = await listed();
    if (server !== undefined && operations.length === 0) {
      const { error } = await control.request<{ error?: string }>('POST', [
        'servers',
        server,
        'start',
      ]);
      operations = await listed();
      if (operations.length === 0)
        throw new Refusal(
          'missing',
          error ??
            `The server "${server}" has no ${tool === undefined ? 'tools' : `tool named "${tool}"`}`,
        );
    }
    const [only] = operations;
    if (seconds !== undefined && only) {
      if (seconds > 0 && only.declaredWrite && !only.readable && !options.yes) {
        throw new Refusal(
          'conflict',
          `Its server says that ${only.tool} writes. Once it is cached, a repeated call is not sent. Add --yes if it only reads.`,
        );
      }
      operations = [
        await control.request<OperationView>('PUT', ['operations', only.server, only.tool], {
          body: { ttl: seconds },
        }),
      ];
    }
    report(options, { operations }, () =>
      operations.length === 0
        ? ['No tools are known yet. "larder doctor" starts each server.']
        : table([
            ['SERVER', 'TOOL', 'KIND', 'TTL', 'WHY'],
            ...operations.map((own) => [
              own.server,
              own.tool,
              own.kind,
              own.ttl > 0 ? `${own.ttl} s` : 'off',
              own.why,
            ]),
          ]),
    );
  });
}
