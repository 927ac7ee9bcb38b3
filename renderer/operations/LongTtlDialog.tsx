import { create } from 'zustand';
import type { OperationView } from '../../app/api/contract.ts';
import { Dialog } from '../parts/Dialog.tsx';
import { CheckField, Field, Form, type Values } from '../parts/Form.tsx';
import { ttlText } from '../parts/format.ts';
import { send } from '../state/api.ts';
import { attempt } from '../state/feedback.ts';
import { pathOf } from '../state/paths.ts';

const LONG_TTL_SECONDS = 300;

const useLongTtl = create<{ asked?: { operation: OperationView; ttl: number } }>(() => ({}));
const close = () => useLongTtl.setState({ asked: undefined });

/** Saves an operation's TTL. A long one first opens a dialog with what makes it safe, unless that has been decided. */
export async function saveTtl(operation: OperationView, ttl: number): Promise<string | undefined> {
  if (ttl <= LONG_TTL_SECONDS || operation.hinted || operation.inForce.showAge !== undefined)
    return put(operation, { ttl });
  useLongTtl.setState({ asked: { operation, ttl } });
  return undefined;
}

async function put({ server, tool }: OperationView, body: { ttl: number }): Promise<string> {
  await send('PUT', pathOf('/operations/:server/:tool', { server, tool }), body);
  return body.ttl > 0
    ? `${tool} is cached for ${ttlText(body.ttl)}`
    : `${tool} is no longer cached`;
}

export function LongTtlDialog() {
  const asked = useLongTtl((state) => state.asked);
  if (!asked) return null;
  const { operation, ttl } = asked;
  const { minDuration, cacheClock } = operation.inForce;

  async function save(values: Values): Promise<void> {
    const least = Number(values('minDuration'));
    const body = {
      ttl,
      showAge: values('showAge') === 'on',
      ...(least !== (minDuration ?? 0) && { minDuration: least }),
      ...((values('cacheClock') === 'on') !== (cacheClock ?? false) && { cacheClock: !cacheClock }),
      probe: values('probe') === 'on',
    };
    const message = await put(operation, body);
    attempt(async () => message);
    close();
  }

  return (
    <Dialog title={`Keep the answers of ${operation.tool} for ${ttlText(ttl)}`} onClose={close}>
      <Form action="Save" onSubmit={save} onCancel={close}>
        <p className="muted">
          A change that does not go through Larder may stay unseen for that long.
        </p>
        <CheckField
          label="Tell the model how old an answer is"
          name="showAge"
          defaultChecked
          hint="It can then call again with larder_refresh for a fresh one."
        />
        <Field
          label="Keep only answers that took at least, in seconds"
          name="minDuration"
          type="number"
          min={0}
          step="any"
          defaultValue={minDuration}
          placeholder="Such as 0.5. Empty keeps all."
          hint="Quicker calls always go to the server."
        />
        {operation.takesSql && (
          <CheckField
            label="Also keep queries that read the clock"
            name="cacheClock"
            defaultChecked={cacheClock}
            hint="Such as “the last 365 days”. Those that read chance or the session are never kept."
          />
        )}
        {operation.offersProbe && (
          <CheckField
            label="Watch PostgreSQL’s change counters"
            name="probe"
            hint="A change to any table then clears this server’s entries, usually within 15 s. Foreign tables and changed columns or grants go unseen."
          />
        )}
      </Form>
    </Dialog>
  );
}
