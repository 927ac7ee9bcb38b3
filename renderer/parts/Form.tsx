import { useId, useState, type ComponentProps, type ReactNode } from 'react';
import { messageOf, parseExact } from '../state/api.ts';
import { explainRefusal } from './refusal.ts';

/** Returns what the user has typed into the named field. */
export type Values = (name: string) => string;

interface FormProps {
  action: string;
  onSubmit: (values: Values) => Promise<void>;
  onCancel?: () => void;
  children: ReactNode;
}

/** A form that shows why it was refused, and keeps what was typed. */
export function Form({ action, onSubmit, onCancel, children }: FormProps) {
  const [error, setError] = useState<string>();
  const [busy, setBusy] = useState(false);

  async function submit(form: HTMLFormElement): Promise<void> {
    if (busy) return;
    const data = new FormData(form);
    setBusy(true);
    setError(undefined);
    try {
      await onSubmit((name) => {
        const value = data.get(name);
        return typeof value === 'string' ? value : '';
      });
    } catch (failure) {
      setError(explainRefusal(failure, form));
    }
    setBusy(false);
  }

  return (
    <form
      className="form"
      onSubmit={(event) => {
        event.preventDefault();
        void submit(event.currentTarget);
      }}
    >
      {children}
      <footer>
        {error && (
          <p className="problem" role="alert">
            {error}
          </p>
        )}
        {onCancel && (
          <button type="button" onClick={onCancel}>
            Cancel
          </button>
        )}
        <button className="primary" aria-busy={busy}>
          {action}
        </button>
      </footer>
    </form>
  );
}

interface Labelled {
  label: string;
  hint?: ReactNode;
}

function Labelling({
  label,
  hint,
  children,
}: Labelled & { children: (ids: { id: string; 'aria-describedby'?: string }) => ReactNode }) {
  const id = useId();
  return (
    <div className="field">
      <label htmlFor={id}>{label}</label>
      {children({ id, 'aria-describedby': hint ? `${id}-hint` : undefined })}
      {hint && <small id={`${id}-hint`}>{hint}</small>}
    </div>
  );
}

export function Field({ label, hint, ...input }: Labelled & ComponentProps<'input'>) {
  return (
    <Labelling label={label} hint={hint}>
      {(ids) => <input autoComplete="off" spellCheck={false} {...ids} {...input} />}
    </Labelling>
  );
}

export function LinesField({ label, hint, ...area }: Labelled & ComponentProps<'textarea'>) {
  return (
    <Labelling label={label} hint={hint}>
      {(ids) => <textarea rows={2} spellCheck={false} {...ids} {...area} />}
    </Labelling>
  );
}

export function SelectField({ label, hint, ...select }: Labelled & ComponentProps<'select'>) {
  return (
    <Labelling label={label} hint={hint}>
      {(ids) => <select {...ids} {...select} />}
    </Labelling>
  );
}

export function CheckField({ label, hint, ...input }: Labelled & ComponentProps<'input'>) {
  return (
    <div className="field">
      <label className="row">
        <input type="checkbox" {...input} /> {label}
      </label>
      {hint && <small>{hint}</small>}
    </div>
  );
}

/** Fields that most people never need. They are sent whether or not the group is open. */
export function FieldGroup({
  title,
  open,
  children,
}: {
  title: string;
  open: boolean;
  children: ReactNode;
}) {
  return (
    <details open={open}>
      <summary>{title}</summary>
      <div className="form">{children}</div>
    </details>
  );
}

/** Parses a field that holds JSON, and names the field if it does not. */
export function jsonIn(text: string, label: string): unknown {
  try {
    return parseExact(text);
  } catch (error) {
    throw new Error(`${label} must be JSON: ${messageOf(error)}`, { cause: error });
  }
}

export function linesOf(text: string): string[] {
  return text
    .split(/\r?\n/)
    .map((line) => line.trim())
    .filter(Boolean);
}
