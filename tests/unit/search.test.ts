import { mkdirSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { expect, onTestFinished, test } from 'vitest';
import { MemoryIndex } from '../../app/builtin/files/search/memory-index.ts';
import { ModelThreads } from '../../app/builtin/files/search/model-threads.ts';
import { bestOf, withMeaning } from '../../app/builtin/files/search/ranking.ts';
import { summaryOf } from '../../app/builtin/files/search/summary.ts';
import { cosine, normalised, quantized } from '../../app/builtin/files/search/vectors.ts';
import { tinyModel } from '../fixtures/tiny-model.ts';
import { folder } from '../support/larder.ts';

test.each([
  [
    "// Copyright Someone\nimport { a } from 'b';\n/** Waits longer each time. */\nexport async function retryLater(task) {}",
    'retry Later Waits longer each time export async function retry Later task',
  ],
  ['import os\nclass Pool:\n    def take_one(self):', 'Pool take one class Pool def take one self'],
  ['package x\nfunc (p *Pool) Drain() {', 'Drain func p Pool Drain'],
  ['Bread needs flour.\r\n\r\n## Baking\r\n', 'Baking Baking Bread needs flour'],
])('the summary of %j has its names, comments and opening', (text, summary) => {
  expect(summaryOf(text)).toBe(summary);
});

test('a summary is short however long the file', () => {
  const text = Array.from({ length: 9000 }, (_, n) => `// Note ${n}\nfunction f${n}() {}`);
  expect(summaryOf(text.join('\n')).length).toBeLessThan(1000);
});

test('quantizing changes a cosine very little', () => {
  const wave = (step) =>
    normalised(Float32Array.from({ length: 384 }, (_, n) => Math.sin(n * step) ** 3));
  const [a, b] = [wave(1), wave(1.003)];
  const exact = a.reduce((sum, value, at) => sum + value * b[at], 0);
  expect(exact).toBeGreaterThan(0.3);
  expect(cosine(quantized(a), b)).toBeCloseTo(exact, 2);
});

test('in a large index, a near passage decides between files whose summaries are alike', () => {
  const index = new MemoryIndex('model');
  const at = (cos) => new Uint8Array(Float32Array.of(cos, Math.sqrt(1 - cos ** 2)).buffer);
  const files = [...Array(1000).fill([0.3, 0.3]), [0.45, 0.3], [0.4, 0.7]];
  for (const [n, cosines] of files.entries()) {
    const pieces = cosines.map((cos, line) => ({ id: 2 * n + line, line, vector: at(cos) }));
    index.set(`${n}`, 'hash', pieces);
  }
  const scored = withMeaning([...index.files.values()], new Map(), Float32Array.of(1, 0));
  expect(bestOf(scored, 2, () => true).map(({ file }) => file.path)).toEqual(['1001', '1000']);
});

test('the model takes a further thread only while the others are busy, and leaves one core', async () => {
  const model = folder();
  for (const [name, content] of Object.entries(tinyModel())) {
    mkdirSync(dirname(join(model, name)), { recursive: true });
    writeFileSync(join(model, name), content);
  }
  const threads = new ModelThreads(3);
  onTestFinished(() => threads.close());
  const topicOf = async (word) => (await threads.embed(model, [word]))[0].findIndex(Boolean);
  expect([await topicOf('car'), await topicOf('loaf'), threads.running]).toEqual([0, 1, 1]);
  expect(await Promise.all(['car', 'loaf', 'bread', 'engine'].map(topicOf))).toEqual([0, 1, 1, 0]);
  expect(threads.running).toBe(2);
}, 60_000);
