export interface Figure {
  label: string;
  value: string;
  note: string;
  /** The screen that shows the details behind the figure. */
  link: string;
}

export function Figures({ figures }: { figures: Figure[] }) {
  return (
    <div className={figures.length % 3 === 0 ? 'figures thirds' : 'figures'}>
      {figures.map(({ label, value, note, link }) => (
        <a key={label} className="card figure" href={link}>
          <span className="muted">{label}</span>
          <strong>{value}</strong>
          <small>{note}</small>
        </a>
      ))}
    </div>
  );
}
