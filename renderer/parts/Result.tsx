import { useMemo, useState } from 'react';
import { hasMembers, parseExact } from '../state/api.ts';
import { Copyable, pretty } from './Code.tsx';
import { Chips } from './Filters.tsx';
import { LongText } from './Marked.tsx';
import { Tree } from './Tree.tsx';

type View = 'Tree' | 'Text' | 'Whole result';

const SHOWN_CHARACTERS = 20_000;

interface Props {
  label: string;
  /** An MCP result object. */
  result: Record<string, unknown>;
  search?: string;
}

/** A tool's result: the JSON in its text as a tree, its text exactly as it is, or the whole result object. */
export function Result({ label, result, search }: Props) {
  const blocks = useMemo(() => blocksOf(result), [result]);
  const [chosen, setChosen] = useState<View>();
  const views: View[] = [
    ...(blocks?.some(({ data }) => data) ? (['Tree'] as const) : []),
    ...(blocks ? (['Text'] as const) : []),
    'Whole result',
  ];
  const view = views.find((own) => own === chosen) ?? views[0];
  const shown = view === 'Whole result' ? undefined : blocks;
  const chips = views.length > 1 && (
    <Chips
      label={`Form of: ${label}`}
      choices={views.map((own) => [own, own] as const)}
      value={view}
      onChange={setChosen}
    />
  );
  return (
    <Copyable
      label={label}
      tools={chips}
      copy={() => shown?.map(({ text }) => text).join('\n') ?? pretty(result)}
    >
      {shown?.map(({ text, data }, at) =>
        view === 'Tree' && data ? (
          <Tree key={at} value={data} search={search} />
        ) : (
          <pre key={at}>
            <LongText text={text} search={search} atFirst={SHOWN_CHARACTERS} />
          </pre>
        ),
      ) ?? <Tree value={result} search={search} />}
    </Copyable>
  );
}

/** Undefined unless all of the result's content is text. */
function blocksOf({ content }: Props['result']): { text: string; data?: object }[] | undefined {
  const blocks: unknown[] = Array.isArray(content) ? content : [];
  const texts = blocks.map((block) => (block as { text?: unknown } | null)?.text);
  return texts.length > 0 && texts.every((text) => typeof text === 'string')
    ? texts.map((text) => ({ text, data: dataIn(text) }))
    : undefined;
}

function dataIn(text: string): object | undefined {
  try {
    const value = parseExact(text);
    return hasMembers(value) ? value : undefined;
  } catch {
    return undefined;
  }
}
