/**
 * Parsed data. A scalar is held as its JSON text, such as `"a"`, `1.50` or `null`, so no digit is ever changed. An object
 * is a `Map`, which keeps the order of its members and takes any name.
 */
export type Tree = string | Tree[] | Fields;
export type Fields = Map<string, Tree>;

/** The way from the root to a value: members' names and lists' indexes. */
export type Path = (string | number)[];

export function isFields(tree: Tree | undefined): tree is Fields {
  return tree instanceof Map;
}

/** The text that a scalar holds, if it is a string. */
export function stringIn(tree: Tree | undefined): string | undefined {
  if (typeof tree !== 'string' || tree[0] !== '"') return undefined;
  return tree.includes('\\') ? (JSON.parse(tree) as string) : tree.slice(1, -1);
}

export function jsonOf(tree: Tree, nameOf: (name: string) => string = JSON.stringify): string {
  if (typeof tree === 'string') return tree;
  let inner = '';
  if (Array.isArray(tree)) for (const item of tree) inner += `,${jsonOf(item, nameOf)}`;
  else for (const [name, value] of tree) inner += `,${nameOf(name)}:${jsonOf(value, nameOf)}`;
  return Array.isArray(tree) ? `[${inner.slice(1)}]` : `{${inner.slice(1)}}`;
}

/** Whether two trees hold the same data. The order of an object's members does not count. */
export function isSame(
  a: Tree | undefined,
  b: Tree | undefined,
  areEquivalent?: (a: string, b: string) => boolean,
): boolean {
  if (a === b) return true;
  if (typeof a === 'string') return typeof b === 'string' && areEquivalent?.(a, b) === true;
  if (Array.isArray(a))
    return (
      Array.isArray(b) &&
      a.length === b.length &&
      a.every((own, at) => isSame(own, b[at], areEquivalent))
    );
  if (!isFields(a) || !isFields(b) || a.size !== b.size) return false;
  for (const [name, value] of a) if (!isSame(value, b.get(name), areEquivalent)) return false;
  return true;
}

export function valueAt(root: Tree | undefined, path: Path): Tree | undefined {
  return path.reduce((tree, step) => {
    if (typeof step === 'string') return isFields(tree) ? tree.get(step) : undefined;
    return Array.isArray(tree) ? tree[step] : undefined;
  }, root);
}

/** A copy of `root` with another value at `path`, which must exist. */
export function withValueAt(root: Tree, [step, ...rest]: Path, value: Tree): Tree {
  if (step === undefined) return value;
  const inner = withValueAt(valueAt(root, [step]) ?? value, rest, value);
  return Array.isArray(root)
    ? root.with(Number(step), inner)
    : new Map(root as Fields).set(String(step), inner);
}

/** A path in JSONPath's syntax, such as `$.items[0]["due date"]`. */
export function jsonPathOf(path: Path): string {
  const steps = path.map((step) =>
    typeof step === 'string' && /^[a-z_]\w*$/i.test(step)
      ? `.${step}`
      : `[${JSON.stringify(step)}]`,
  );
  return `$${steps.join('')}`;
}
