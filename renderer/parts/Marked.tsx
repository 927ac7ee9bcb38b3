import { useState } from 'react';
import { count } from './format.ts';

const MOST_MARKS = 200;

interface Props {
  text: string;
  search?: string;
}

/** Text in which each match of a search is marked, in any letter case. */
export function Marked({ text, search }: Props) {
  if (!search) return text;
  const pieces = text.split(
    new RegExp(`(${search.replace(/[\\^$.*+?()[\]{}|/]/g, '\\$&')})`, 'iu'),
  );
  return pieces.map((piece, at) =>
    at % 2 === 1 && at < 2 * MOST_MARKS ? <mark key={at}>{piece}</mark> : piece,
  );
}

/** The start of a text, up to the first match of a search, with a button for more. */
export function LongText({ text, search, atFirst }: Props & { atFirst: number }) {
  const [wanted, setWanted] = useState(atFirst);
  const shown = wanted + Math.max(0, search ? text.toLowerCase().indexOf(search) : 0);
  return (
    <>
      <Marked text={text.slice(0, shown)} search={search} />
      {text.length > shown && (
        <button
          className="plain muted"
          data-repeats
          onClick={() => setWanted(Math.max(wanted * 4, 20_000))}
        >
          … {count(text.length - shown)} more characters
        </button>
      )}
    </>
  );
}
