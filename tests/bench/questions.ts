// Writes 200 questions about recorded results, once beside the whole results and once beside their short forms, for a model
// to answer: `node tests/bench/questions.ts DIR OUT`. With a file of lines "NUMBER. ANSWER" as well, it marks those.
import { hash } from 'node:crypto';
import { mkdirSync, readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { shorten } from '../../app/shorten/shorten.ts';
import { tokensIn } from '../../app/telemetry/tokens/token-count.ts';
import { textResult } from '../support/records.ts';

const [QUESTIONS, RESULTS_PER_FILE, MOST_CHARACTERS] = [200, 5, 110_000];
/** Most questions are about lists, as those are what folding changes most. */
const [PER_LIST, PER_RECORD] = [20, 4];
const TERMS = { holds: 'records', kept: [], maxTokens: 0, handle: 'a000000000000001' };
const [folder, out, answers] = process.argv.slice(2);

/** The same order on every run. */
const shuffled = (items) =>
  items
    .map((item) => [hash('sha256', JSON.stringify(item)), item])
    .toSorted(([a], [b]) => a.localeCompare(b))
    .map(([, item]) => item);
const isObject = (value) => value !== null && typeof value === 'object';
const isAskable = (value) =>
  !isObject(value) && String(value).length < 50 && !/^https?:|\n|^$/.test(value);
const said = (value) => String(value ?? 'none');

/** [path, value] for each short value outside lists of several items. Links are left out, as getting those takes a call. */
function fieldsOf(value, path = '') {
  if (!isObject(value)) return isAskable(value) ? [[path, value]] : [];
  if (Array.isArray(value)) return value.length === 1 ? fieldsOf(value[0], `${path}[0]`) : [];
  return Object.entries(value).flatMap(([name, own]) =>
    fieldsOf(own, path ? `${path}.${name}` : name),
  );
}

/** One list of questions for each kind: look-ups, counts and comparisons. */
function questionsAbout(data) {
  const list = [data, ...Object.values(data)].find(
    (own) => Array.isArray(own) && own.length > 2 && own.every(isObject),
  );
  if (!list) return [fieldsOf(data).map(([path, value]) => [`What is ${path}?`, said(value)])];
  const rows = list.map((row) => new Map(fieldsOf(row)));
  // "none" must be true of a record that lacks the field, and not only mean that its value is too long to ask about.
  const isAbsent = (row, path) =>
    [null, undefined, ''].includes(
      path
        .split(/[.[\]]+/)
        .filter(Boolean)
        .reduce((own, step) => own?.[step], row),
    );
  const paths = Array.from(new Set(rows.flatMap((row) => [...row.keys()])), String).filter((path) =>
    rows.every((row, at) => row.has(path) || isAbsent(list[at], path)),
  );
  const column = (path) => rows.map((row) => row.get(path));
  const key = paths.find((path) => new Set(column(path).filter(Boolean)).size === rows.length);
  const nameOf = (at) =>
    key ? `the record whose ${key} is ${rows[at].get(key)}` : `record ${at + 1} (from 1)`;
  const varying = paths.filter((path) => path !== key && new Set(column(path)).size > 1);
  const lookUps = (among) =>
    rows.flatMap((row, at) =>
      among.map((path) => [`What is ${path} of ${nameOf(at)}?`, said(row.get(path))]),
    );
  const counts = varying.flatMap((path) =>
    [...Map.groupBy(column(path), said)]
      .filter(([value, own]) => value !== 'none' && own.length > 1)
      .map(([value, own]) => [
        `How many records have ${path} equal to ${value}?`,
        String(own.length),
      ]),
  );
  const comparisons = varying.flatMap((path) =>
    rows.slice(2).flatMap((row, at) => {
      const [a, b] = [rows[at].get(path), row.get(path)];
      const [word, holds] = typeof a === 'number' ? ['greater than', a > b] : ['equal to', a === b];
      if (said(a) === 'none' || said(b) === 'none') return [];
      return [
        [`Is ${path} of ${nameOf(at)} ${word} that of ${nameOf(at + 2)}?`, holds ? 'yes' : 'no'],
      ];
    }),
  );
  return [lookUps(varying), counts, comparisons, lookUps(paths)];
}

const files = readdirSync(folder).filter((name) => name.endsWith('.jsonl'));
const samples = files.flatMap((file) => {
  const calls = readFileSync(join(folder, file), 'utf8')
    .trim()
    .split('\n')
    .map((line) => JSON.parse(line));
  const bySize = calls
    .filter(({ result }) => result.length < MOST_CHARACTERS)
    .toSorted((a, b) => a.result.length - b.result.length);
  // The largest result of each tool, and of those the largest.
  return [...new Map(bySize.map(({ tool, result }) => [tool, result])).values()]
    .toSorted((a, b) => b.length - a.length)
    .flatMap((whole) => {
      const short = shorten(textResult(whole), TERMS, tokensIn)?.result.content[0].text;
      const kinds = short ? questionsAbout(JSON.parse(whole)).map(shuffled) : [];
      const inTurn = kinds
        .flatMap((kind) => kind.map((own, at) => [at, own]))
        .toSorted(([a], [b]) => a - b);
      const questions = [...new Map(inTurn.map(([, own]) => own))].slice(
        0,
        kinds.length > 1 ? PER_LIST : PER_RECORD,
      );
      return questions.length > 0 ? { whole, short, questions } : [];
    })
    .slice(0, RESULTS_PER_FILE);
});

const all = samples.flatMap(({ questions }) => questions).slice(0, QUESTIONS);
if (answers) {
  const given = new Map(
    Array.from(readFileSync(answers, 'utf8').matchAll(/^(\d+)\. (.*)$/gm), ([, n, text]) => [
      Number(n),
      text.trim(),
    ]),
  );
  const wrong = all.flatMap(([question, answer], at) =>
    given.get(at + 1) === answer.trim()
      ? []
      : `${at + 1}. ${question} ${answer}, not ${given.get(at + 1)}`,
  );
  console.log([...wrong, `${all.length - wrong.length} of ${all.length} are right`].join('\n'));
} else {
  for (const form of ['whole', 'short']) {
    mkdirSync(join(out, form), { recursive: true });
    for (const [index, sample] of samples.entries()) {
      const asked = sample.questions
        .filter((own) => all.includes(own))
        .map((own) => `${all.indexOf(own) + 1}. ${own[0]}`);
      if (asked.length === 0) continue;
      writeFileSync(
        join(out, form, `${String(index + 1).padStart(2, '0')}.txt`),
        `${sample[form]}\n\nQuestions:\n${asked.join('\n')}\n`,
      );
    }
  }
}
