import { z } from 'zod';
import { validate } from '../../config/validate.ts';
import { messageOf } from '../../runtime/errors.ts';
import { builtInTool, listOrItsText, type BuiltInTool, type Context } from '../tool.ts';
import { anyText, encoding, lineNumber, option, path } from './arguments.ts';
import type { Files } from './assemble.ts';
import { about } from './disk.ts';
import type { Edit, Edited } from './jobs/edit.ts';
import type { WriteOptions } from './writing.ts';

const MAX_EDITS = 1000;

const line = lineNumber.nullable().transform((given) => given ?? undefined);
const editSchema = z.strictObject(
  { old: anyText.nullish(), new: anyText, start_line: line, end_line: line },
  'must be [old, new], [old, new, start, end] or an object',
);

function editIn(given: unknown): Edit {
  const [old, text, start, end] = Array.isArray(given) ? (given as unknown[]) : [];
  const fields = validate(
    editSchema,
    Array.isArray(given) ? { old, new: text, start_line: start, end_line: end } : given,
    'it',
  );
  return {
    old: fields.old ?? undefined,
    new: fields.new,
    start: fields.start_line,
    end: fields.end_line,
  };
}

export function writeTools({ rootsFor, writer, jobs }: Files): BuiltInTool[] {
  /** `refusal` gives the reason to change nothing, if there is one. */
  async function applyEdits(
    args: WriteOptions & { path: string },
    context: Context,
    edits: Edit[],
    refusal: (outcomes: Edited['outcomes']) => string,
  ) {
    const roots = await rootsFor(context);
    const real = await roots.resolve(args.path);
    let outcomes: Edited['outcomes'] = [];
    const { report } = await about(real, () =>
      writer.edit(roots, real, args, async (text) => {
        const edited = await jobs.run('edit', { text, edits });
        outcomes = edited.outcomes;
        if (outcomes.every((outcome) => 'error' in outcome))
          throw new Error(`nothing was changed: ${refusal(outcomes)}`);
        return edited;
      }),
    );
    return { report, outcomes };
  }

  return [
    builtInTool({
      name: 'write',
      description:
        'Write a text file, or append to it. An existing file keeps its line endings, and its encoding unless you give one. The hash in the answer is a known_hash for read.',
      effect: 'writes',
      input: {
        path,
        content: anyText,
        append: option,
        create_parents: option.describe('Default true'),
        dry_run: option,
        auto_format: option,
        encoding,
      },
      async run(args, context) {
        const roots = await rootsFor(context);
        const real = await roots.resolve(args.path);
        const { hash, report } = await about(real, () =>
          args.append
            ? writer.append(roots, real, args, args.content)
            : writer.write(roots, real, args, args.content),
        );
        // Return the hash only if the caller has the file's whole text, because sending it as `known_hash` claims that.
        return args.append || args.dry_run || report.formatted ? report : { ...report, hash };
      },
    }),
    builtInTool({
      name: 'edit',
      description:
        'Replace old_string, which must be in one place unless replace_all. Lines narrow the search; without old_string, those lines are replaced.',
      effect: 'writes',
      input: {
        path,
        old_string: anyText.optional(),
        new_string: anyText,
        replace_all: option,
        start_line: lineNumber,
        end_line: lineNumber,
        dry_run: option,
        auto_format: option,
        encoding,
      },
      async run(args, context) {
        const edit = {
          old: args.old_string,
          new: args.new_string,
          start: args.start_line,
          end: args.end_line,
          all: args.replace_all,
        };
        const { report, outcomes } = await applyEdits(args, context, [edit], ([only]) =>
          only && 'error' in only ? only.error : '',
        );
        return { ...report, ...outcomes[0] };
      },
    }),
    builtInTool({
      name: 'batch_edit',
      description:
        'Make many edits to one file. Each is [old, new], [old, new, start, end], [null, new, start, end] or {old, new, start_line, end_line}. Lines are those of the file as it was. A bad edit fails alone.',
      effect: 'writes',
      input: {
        path,
        edits: listOrItsText(
          z
            .array(z.unknown(), 'must be a list')
            .min(1, 'must not be empty')
            .max(MAX_EDITS, 'must hold at most 1,000'),
        ),
        dry_run: option,
        auto_format: option,
        encoding,
      },
      async run(args, context) {
        const edits = args.edits.map((given): Edit => {
          try {
            return editIn(given);
          } catch (error) {
            return { new: '', fault: messageOf(error) };
          }
        });
        const failedIn = (outcomes: Edited['outcomes']) =>
          outcomes.flatMap((outcome, index) => ('error' in outcome ? { index, ...outcome } : []));
        const { report, outcomes } = await applyEdits(args, context, edits, (all) =>
          JSON.stringify(failedIn(all)),
        );
        const failed = failedIn(outcomes);
        return { ...report, applied: outcomes.length - failed.length, failed };
      },
    }),
    builtInTool({
      name: 'delete',
      description: 'Delete one file, or one link and not its target.',
      effect: 'writes',
      input: { path, dry_run: option },
      async run({ dry_run: dryRun = false, ...args }, context) {
        const roots = await rootsFor(context);
        const real = await roots.resolve(args.path, { ofLink: true });
        const existed = await about(real, () => writer.delete(roots, real, dryRun));
        const status = !existed ? 'not_found' : dryRun ? 'would_delete' : 'deleted';
        return { path: real, status, deleted: status === 'deleted', dry_run: dryRun || undefined };
      },
    }),
  ];
}
