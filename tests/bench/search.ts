// How well and how fast `search` ranks, by words and with the real local model, which it downloads. To run only a
// part, name one or more trees, and "speed" if it is wanted: `npm run bench:search mobx speed`.
import { rmSync } from 'node:fs';
import { join, relative } from 'node:path';
import { temporaryFolder } from '../../scripts/sample-home.ts';
import { TREES, UNRELATED } from './search-questions.ts';
import { homeFor, rateOf, start } from './search-service.ts';
import { speed } from './search-speed.ts';
import { copyTree } from './search-trees.ts';

const work = temporaryFolder();

async function quality(name) {
  const tree = TREES[name];
  const root = join(work, name);
  copyTree(tree, root);
  const home = homeFor(root);
  await using larder = await start(home);
  async function measure(ranking) {
    const ranks = [];
    for (const [query, wanted] of Object.entries(tree.questions)) {
      const { results } = await larder.search(query);
      ranks.push(results.findIndex(({ path }) => wanted.includes(relative(root, path))));
    }
    let answered = 0;
    for (const query of UNRELATED)
      answered += Math.sign((await larder.search(query)).results.length);
    const within = (most) =>
      `${ranks.filter((rank) => rank >= 0 && rank < most).length}/${ranks.length}`;
    const { index } = await larder.api('GET', '/files');
    console.log(
      `${name}${tree.tuned ? '' : ' (held out)'}, ${ranking}: first ${within(1)}, first five ${within(5)}, unrelated answered ${answered}/${UNRELATED.length}, with ${index.embedded} of ${index.all} passages embedded`,
    );
  }
  await larder.until(({ index }) => index.all > 0 && index.waiting === 0);
  await measure('words');

  await larder.api('POST', '/files/model');
  const begun = (await larder.until(({ index }) => index.filesEmbedded > 0)).index;
  let elapsed = larder.stopwatch();
  await larder.until(({ index }) => index.filesEmbedded === index.files);
  const rate = rateOf(begun.files - begun.filesEmbedded, elapsed());
  console.log(`${name}: first pass over ${begun.files} files, ${rate}`);
  // Embedding gives way to calls, so it stands still while the questions are asked.
  await measure('first pass');

  const { index: shallow } = await larder.api('GET', '/files');
  elapsed = larder.stopwatch();
  await larder.until(({ index }) => index.embedded === index.all);
  console.log(`${name}: passages, ${rateOf(shallow.all - shallow.embedded, elapsed())}`);
  await measure('all passages');
  return home;
}

const named = process.argv.slice(2);
const parts = named.length > 0 ? named : [...Object.keys(TREES), 'speed'];
try {
  const homes = [];
  for (const name of parts) if (name !== 'speed') homes.push(await quality(name));
  if (parts.includes('speed')) await speed(work, homes[0] ?? (await quality('mobx')));
} finally {
  rmSync(work, { recursive: true });
}
