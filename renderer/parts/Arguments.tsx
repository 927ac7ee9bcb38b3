import { Code, pretty } from './Code.tsx';

/** A call's arguments. The one that holds SQL is shown as SQL, with its line breaks. */
export function Arguments({
  args,
  sql,
}: {
  args: Record<string, unknown>;
  sql: string | undefined;
}) {
  const others = Object.entries(args).filter(([, value]) => value !== sql);
  return (
    <>
      {sql !== undefined && <Code label="SQL" text={sql} />}
      {(sql === undefined || others.length > 0) && (
        <Code label="Arguments" text={pretty(Object.fromEntries(others))} />
      )}
    </>
  );
}
