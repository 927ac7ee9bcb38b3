/** Shows the lines of a diff. A line that starts with a plus is marked as added, and one with a minus as removed. */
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
