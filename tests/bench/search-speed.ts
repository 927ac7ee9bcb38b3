import { cpSync, mkdirSync, readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { DatabaseSync } from 'node:sqlite';
import { setTimeout as delay } from 'node:timers/promises';
import { ModelThreads } from '../../app/builtin/files/search/model-threads.ts';
import { writeConfig } from '../support/access.ts';
import { judge, median, percentile, timed } from './measure.ts';
import { TREES } from './search-questions.ts';
import { homeFor, rateOf, start } from './search-service.ts';

/** The most that a search may take beyond embedding its query, in milliseconds, by the number of files. */
const TARGETS = { 500: 15, 5000: 50 };
const QUERIES = Object.keys(TREES.undici.questions);
const ROUNDS = 3;

/** Times indexing and searching. `embeddedHome` has the model, and real vectors. */
export async function speed(work, embeddedHome) {
  const models = join(embeddedHome, 'models');
  const threads = new ModelThreads();
  const embed = (query) => threads.embed(join(models, readdirSync(models)[0]), [query]);
  const [rates, rows] = [[], []];
  for (const [count, most] of Object.entries(TARGETS)) {
    const root = treeOf(Number(count), work);
    const home = homeFor(root);
    {
      await using larder = await start(home);
      const { stats } = await larder.until(({ index }) => index.waiting > 0);
      const elapsed = larder.stopwatch();
      await larder.until(({ index }) => index.waiting === 0);
      const [files, seconds] = [count - stats.indexedFiles, elapsed()];
      rates.push(files / seconds.wall);
      console.log(`${count} files: indexed ${rateOf(files, seconds)}`);
      rows.push([`${count} files, by words, ms`, await searchMs(larder, count), most]);
    }
    lendVectors(embeddedHome, home);
    writeConfig(home, { port: 0, files: { roots: [root] }, embeddings: { provider: 'local' } });
    await using larder = await start(home);
    const ms = await searchMs(larder, count, embed);
    rows.push([`${count} files, with the model, less embedding, ms`, ms, most]);
  }
  threads.close();
  judge([['Time to index a file, at 5000 against 500', rates[0] / rates[1], 1 / 0.8], ...rows]);
}

/** Copies of the first 6 KB of undici's files. */
function treeOf(count, work) {
  const source = TREES.undici.folder;
  const texts = readdirSync(source, { recursive: true })
    .filter((name) => name.endsWith('.js'))
    .map((name) => readFileSync(join(source, name), 'utf8').slice(0, 6000));
  const root = join(work, `files-${count}`);
  for (let n = 0; n < count; n++) {
    mkdirSync(join(root, `${n % 50}`), { recursive: true });
    writeFileSync(join(root, `${n % 50}`, `${n}.js`), texts[n % texts.length]);
  }
  return root;
}

/** Embedding thousands of files would take long, so each passage gets the real vector of another. */
function lendVectors(from, to) {
  cpSync(join(from, 'models'), join(to, 'models'), { recursive: true });
  using database = new DatabaseSync(join(to, 'larder.db'));
  database.prepare('ATTACH ? AS other').run(join(from, 'larder.db'));
  const { count } = database.prepare('SELECT count(*) AS count FROM other.passages').get();
  database.exec(`UPDATE passages AS own SET (model, vector) =
    (SELECT model, vector FROM other.passages WHERE id > own.id % ${count} LIMIT 1)`);
}

/**
 * The median time of a search as a client sees it. With `embed`, each query is also embedded here just before, under the
 * same load, and that time is taken off. The first search loads the index and the model, and is reported apart.
 */
async function searchMs(larder, count, embed) {
  const ranking = embed ? 'words+embeddings' : 'words';
  const first = await timed(() => larder.search(QUERIES[0]));
  // Let the scan that follows every start finish.
  await delay(3000);
  for (const query of QUERIES) await Promise.all([embed?.(query), larder.search(query)]);
  const [whole, beyond] = [[], []];
  const elapsed = larder.stopwatch();
  for (const query of Array(ROUNDS).fill(QUERIES).flat()) {
    const embedding = embed ? await timed(() => embed(query)) : 0;
    const ms = await timed(async () => {
      const found = await larder.search(query);
      if (found.ranking !== ranking) throw new Error(found.note);
    });
    whole.push(ms);
    beyond.push(ms - embedding);
  }
  const figures = {
    'the first': first,
    median: median(whole),
    p95: percentile(whole, 0.95),
    'mean CPU': (elapsed().cpu * 1000) / whole.length,
  };
  const said = Object.entries(figures).map(([name, ms]) => `${name} ${ms.toFixed(1)} ms`);
  console.log(`${count} files, ${ranking}: ${said.join(', ')}`);
  return median(beyond);
}
