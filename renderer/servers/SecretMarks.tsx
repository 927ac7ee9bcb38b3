import { FieldGroup } from '../parts/Form.tsx';
import { pairsIn, readArguments } from './value-lines.ts';

interface Props {
  /** What the form's fields hold now. */
  texts: Record<'args' | 'env' | 'url' | 'headers', string>;
  remote: boolean;
  marked: string[];
  onChange: (marked: string[]) => void;
}

/** Lets the user mark any argument, variable, header or URL that is still in plain text as secret. */
export function SecretMarks({ texts, remote, marked, onChange }: Props) {
  const pairs = (text: string, separator: string) =>
    pairsIn(text, separator).flatMap((pair) => (pair ? { label: pair[0], value: pair[1] } : []));
  const all = remote
    ? [{ label: 'URL', value: texts.url.trim() }, ...pairs(texts.headers, ':')]
    : [
        ...readArguments(texts.args).map((value) => ({ label: value, value })),
        ...pairs(texts.env, '='),
      ];
  const plain = all.filter(({ value }) => !/^(•*|\$\{[^{}]+\})$/.test(value));
  if (plain.length === 0) return undefined;
  return (
    <FieldGroup title="Mark values as secret" open={false}>
      <small>A marked value is saved encrypted, not in config.json.</small>
      <div className="row wrap">
        {plain.map(({ label, value }, index) => (
          <label className="row" key={index} title={label}>
            <input
              type="checkbox"
              checked={marked.includes(value)}
              onChange={({ target }) =>
                onChange(
                  target.checked ? [...marked, value] : marked.filter((own) => own !== value),
                )
              }
            />
            <code>{label.length > 40 ? `${label.slice(0, 20)}…${label.slice(-19)}` : label}</code>
          </label>
        ))}
      </div>
    </FieldGroup>
  );
}
