import { X } from 'lucide-react';
import { setQuery, useRoute } from '../state/route.ts';

/** Any change of filter also returns to the first page. */
function filterBy(name: string, value: string | undefined): void {
  setQuery({ [name]: value, page: undefined });
}

export function SearchBox({ label }: { label: string }) {
  const value = useRoute((route) => route.query.search ?? '');
  return (
    <input
      type="search"
      aria-label={label}
      placeholder={label}
      spellCheck={false}
      value={value}
      onChange={(event) => filterBy('search', event.target.value)}
    />
  );
}

export function FilterSelect({
  name,
  label,
  choices,
}: {
  name: string;
  label: string;
  choices: string[];
}) {
  const value = useRoute((route) => route.query[name] ?? '');
  return (
    <select
      aria-label={`Filter by ${name}`}
      value={value}
      onChange={(event) => filterBy(name, event.target.value)}
    >
      <option value="">{label}</option>
      {[...new Set([...choices, value])].filter(Boolean).map((choice) => (
        <option key={choice} value={choice}>
          {choice}
        </option>
      ))}
    </select>
  );
}

/** A chip for a filter that was set by a link. Clicking it removes the filter. */
export function LinkedFilter({ name, text }: { name: string; text: string }) {
  return (
    <button
      className="chip"
      aria-pressed
      aria-label={`Remove the filter: ${text}`}
      onClick={() => filterBy(name, undefined)}
    >
      {text} <X />
    </button>
  );
}

interface ChipsProps<Value> {
  label: string;
  choices: (readonly [value: Value, text: string, title?: string])[];
  value: Value;
  onChange: (value: Value) => void;
}

export function Chips<Value>({ label, choices, value, onChange }: ChipsProps<Value>) {
  return (
    <fieldset className="chips" aria-label={label}>
      {choices.map(([choice, text, title]) => (
        <button
          key={text}
          title={title}
          type="button"
          className="chip"
          aria-pressed={choice === value}
          onClick={() => onChange(choice)}
        >
          {text}
        </button>
      ))}
    </fieldset>
  );
}
