import { SearchBox } from '../parts/Filters.tsx';
import { Empty, Loaded } from '../parts/Loaded.tsx';
import { Screen } from '../parts/Screen.tsx';
import { compact, count, moment, plural, span } from '../parts/format.ts';
import { useLive } from '../state/api.ts';
import { linkTo, useRoute } from '../state/route.ts';
import { RecordButton } from './RecordDialog.tsx';
import { Timeline } from './Timeline.tsx';

export function SessionsScreen() {
  const session = useRoute((route) => route.query.session);
  return session ? <Timeline key={session} session={session} /> : <SessionList />;
}

function SessionList() {
  const search = useRoute((route) => route.query.search?.toLowerCase() ?? '');
  const live = useLive('/sessions');
  const tools = (
    <>
      <SearchBox label="Search clients and folders" />
      <RecordButton />
    </>
  );
  return (
    <Screen tools={tools}>
      <Loaded live={live}>
        {({ sessions }) => {
          const shown = sessions.filter(({ client, folder, token }) =>
            [client, folder, token].join('\n').toLowerCase().includes(search),
          );
          if (sessions.length === 0)
            return (
              <Empty title="No sessions in the record">
                A client’s session shows here from its first call.
              </Empty>
            );
          if (shown.length === 0) return <Empty title="No session matches this search" />;
          return (
            <table>
              <thead>
                <tr>
                  <th className="grow">Client and folder</th>
                  <th className="number widest">Began</th>
                  <th className="number">Lasted</th>
                  <th className="number">Calls</th>
                  <th className="number">Tokens</th>
                </tr>
              </thead>
              <tbody>
                {shown.map(
                  ({ id, client, folder, token, startedAt, endedAt, calls, errors, tokens }) => (
                    <tr key={id}>
                      <td>
                        <a
                          className="opener strong clip"
                          href={linkTo('sessions', { session: id })}
                        >
                          {client ?? 'Unnamed client'}
                        </a>
                        <code className="clip muted" title={folder}>
                          {folder ?? (token ? `token ${token}` : 'the owner’s token')}
                        </code>
                      </td>
                      <td className="number">{moment(startedAt)}</td>
                      <td className="number">{span(endedAt - startedAt)}</td>
                      <td className="number">
                        {count(calls)}
                        {errors > 0 && (
                          <small className="clip problem">{plural(errors, 'error')}</small>
                        )}
                      </td>
                      <td className="number">{compact(tokens)}</td>
                    </tr>
                  ),
                )}
              </tbody>
            </table>
          );
        }}
      </Loaded>
    </Screen>
  );
}
