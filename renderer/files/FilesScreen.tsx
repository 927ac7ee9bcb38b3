import type { FilesView } from '../../app/api/contract.ts';
import { Figures } from '../parts/Figures.tsx';
import { SearchBox } from '../parts/Filters.tsx';
import { Loaded } from '../parts/Loaded.tsx';
import { Screen } from '../parts/Screen.tsx';
import { bytes, count, percent, plural } from '../parts/format.ts';
import { send, useLive } from '../state/api.ts';
import { attempt } from '../state/feedback.ts';
import { withQuery } from '../state/paths.ts';
import { linkTo, useRoute } from '../state/route.ts';
import { CachedFiles } from './CachedFiles.tsx';
import { Ranking } from './Ranking.tsx';
import { RootFolders } from './RootFolders.tsx';
import { LocalModel } from './LocalModel.tsx';

export function FilesScreen() {
  const { search, sort = 'savedTokens', order = 'desc' } = useRoute((route) => route.query);
  const live = useLive(withQuery('/files', { search, sort, order }));
  return (
    <Screen tools={<SearchBox label="Search paths" />}>
      <Loaded live={live}>
        {(view) => (
          <div className="stack">
            {!view.enabled && <SwitchedOff />}
            <Savings view={view} />
            <RootFolders view={view} />
            {view.roots.length > 0 && <LocalModel view={view} />}
            {view.roots.length > 0 && <CachedFiles view={view} order={{ sort, order }} />}
            {view.roots.length > 0 && <Ranking model={view.model} />}
          </div>
        )}
      </Loaded>
    </Screen>
  );
}

function SwitchedOff() {
  const switchOn = () =>
    send('PUT', '/settings', { files: { enabled: true } }).then(() => 'The file tools are on');
  return (
    <output className="banner warning boxed">
      The file tools (@files) are switched off. No client can use them, and nothing is indexed.
      <button className="small" onClick={() => attempt(switchOn)}>
        Switch on
      </button>
    </output>
  );
}

function Savings({ view: { stats, resultTokensSaved } }: { view: FilesView }) {
  const figures = [
    {
      label: 'Tokens saved on files',
      value: count(stats.tokensSaved),
      note:
        stats.plainTokens > 0
          ? `${percent(stats.tokensSaved / stats.plainTokens)} less than plain reads`
          : 'against plain reads',
      link: linkTo('activity', { server: '@files' }),
    },
    {
      label: 'Tokens saved on results',
      value: count(resultTokensSaved),
      note: 'by shortening and paging',
      link: linkTo('operations', { sort: 'tokens', order: 'desc' }),
    },
    {
      label: 'Cached',
      value: plural(stats.files, 'file'),
      note: `${bytes(stats.bytes)}, with old versions and indexed files`,
      link: linkTo('files', { sort: 'tokens' }),
    },
  ];
  return <Figures figures={figures} />;
}
