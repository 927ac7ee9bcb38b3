import { ChevronDown, ChevronRight } from 'lucide-react';
import { useMemo, useState } from 'react';
import { hasMembers } from '../state/api.ts';
import { count, plural } from './format.ts';
import { LongText, Marked } from './Marked.tsx';

/** A longer list is shown in steps of this many, as a large result would make the page slow. */
const STEP = 50;
const OPEN_LEVELS = 2;
const MOST_OPEN_MEMBERS = 12;
const PREVIEW_CHARACTERS = 120;

interface Props {
  value: unknown;
  /** In lower case. The branches that hold it are open, and it is marked. */
  search?: string;
}

/** JSON as a tree whose lists and objects fold. */
export function Tree({ value, search }: Props) {
  return (
    <div className="tree">
      {hasMembers(value) ? (
        <Members value={value} search={search} depth={0} />
      ) : (
        <Leaf value={value} search={search} />
      )}
    </div>
  );
}

function holds(member: unknown, search: string | undefined): boolean {
  return (
    Boolean(search) &&
    JSON.stringify(member)
      .toLowerCase()
      .includes(search ?? '')
  );
}

function Members({ value, search, depth }: Props & { value: object; depth: number }) {
  const members = useMemo((): [string, unknown][] => Object.entries(value), [value]);
  const found = useMemo(
    () => members.findIndex(([, member]) => holds(member, search)),
    [members, search],
  );
  const [shown, setShown] = useState(STEP);
  if (members.length === 0) return <Leaf value={value} />;
  const isListed = (at: number) => at < shown || at === found;
  return (
    <ul>
      {members.map(
        ([name, member], at) =>
          isListed(at) && (
            <Member
              key={name}
              name={name}
              value={member}
              search={search}
              depth={depth + 1}
              opensAtFirst={at === 0 || members.length <= MOST_OPEN_MEMBERS}
            />
          ),
      )}
      {members.length > shown && (
        <li>
          <button className="plain muted" data-repeats onClick={() => setShown(shown * 4)}>
            Show more of {count(members.length)}
          </button>
        </li>
      )}
    </ul>
  );
}

function Member({
  name,
  value,
  search,
  depth,
  opensAtFirst,
}: Props & { name: string; depth: number; opensAtFirst: boolean }) {
  const [chosen, setChosen] = useState<boolean>();
  const isFound = useMemo(() => holds(value, search), [value, search]);
  const label = (
    <span className="name">
      <Marked text={name} search={search} />:
    </span>
  );
  if (!hasMembers(value) || Object.keys(value).length === 0) {
    return (
      <li>
        {label} <Leaf value={value} search={search} />
      </li>
    );
  }
  const isOpen = chosen ?? (isFound || (depth <= OPEN_LEVELS && opensAtFirst));
  const size = Array.isArray(value)
    ? plural(value.length, 'item')
    : plural(Object.keys(value).length, 'field');
  return (
    <li>
      <button
        className="plain branch"
        data-repeats
        aria-expanded={isOpen}
        onClick={() => setChosen(!isOpen)}
      >
        {isOpen ? <ChevronDown /> : <ChevronRight />}
        {label}
        <span className="clip muted">
          {isOpen || Array.isArray(value) ? size : previewOf(value) || size}
        </span>
      </button>
      {isOpen && <Members value={value} search={search} depth={depth} />}
    </li>
  );
}

/** The first plain fields of a folded object, by which a record can be told from its neighbours. */
function previewOf(value: object): string {
  const plain = Object.entries(value)
    .slice(0, 10)
    .filter(([, member]) => !hasMembers(member));
  return plain
    .map(([name, member]) => `${name}: ${JSON.stringify(member)}`)
    .join(', ')
    .slice(0, PREVIEW_CHARACTERS);
}

function Leaf({ value, search }: Props) {
  if (typeof value !== 'string')
    return (
      <span className="literal">
        <Marked text={JSON.stringify(value)} search={search} />
      </span>
    );
  return (
    <span>
      "<LongText text={value} search={search} atFirst={300} />"
    </span>
  );
}
