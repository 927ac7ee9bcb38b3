/** Lines that each start with a plus, a minus or anything else. */
export function Diff({ label, lines }: { label: string; lines: string[] }) {
  return (
    <section className="code diff" aria-label={label}>
      <pre>
        {lines.map((line, index) => {
          const Line = line.startsWith('+') ? 'ins' : line.startsWith('-') ? 'del' : 'span';
          return <Line key={index}>{line}</Line>;
        })}
      </pre>
    </section>
  );
}
