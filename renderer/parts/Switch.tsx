interface Props {
  label: string;
  /** Shows no label text, for a row that already says what the switch is for. Screen readers still get the label. */
  hidesLabel?: boolean;
  on: boolean;
  onChange: (on: boolean) => void;
}

export function Switch({ label, hidesLabel = false, on, onChange }: Props) {
  return (
    <button
      className="plain switch"
      role="switch"
      aria-checked={on}
      aria-label={hidesLabel ? label : undefined}
      onClick={() => onChange(!on)}
    >
      {!hidesLabel && label}
    </button>
  );
}
