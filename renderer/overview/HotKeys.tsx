import { Bar, OperationName } from '../parts/Cells.tsx';
import { Empty, Loaded } from '../parts/Loaded.tsx';
import { Card } from '../parts/Screen.tsx';
import { argumentLine, plural } from '../parts/format.ts';
import { useLive } from '../state/api.ts';
import { withQuery } from '../state/paths.ts';
import { linkTo } from '../state/route.ts';

export function HotKeys() {
  const hottest = useLive(withQuery('/entries', { sort: 'hits', limit: 6 }));
  return (
    <Card title="Hot keys" tools={<a href={linkTo('entries')}>All entries</a>}>
      <Loaded live={hottest}>
        {({ entries }) => {
          const hot = entries.filter(({ hits }) => hits > 0);
          const most = hot[0]?.hits;
          if (!most)
            return <Empty title="No entry held has been hit">The most used ones show here.</Empty>;
          return (
            <ol className="ranking">
              {hot.map((entry) => (
                <li key={entry.id}>
                  <a href={linkTo('entries', { entry: entry.id })}>
                    <OperationName {...entry} />
                    <span>{plural(entry.hits, 'hit')}</span>
                    <code className="clip muted">{argumentLine(entry.arguments)}</code>
                    <Bar share={entry.hits / most} hit />
                  </a>
                </li>
              ))}
            </ol>
          );
        }}
      </Loaded>
    </Card>
  );
}
