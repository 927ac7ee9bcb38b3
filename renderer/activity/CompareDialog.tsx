import { useState } from 'react';
import type { CallView } from '../../app/api/contract.ts';
import { Dialog } from '../parts/Dialog.tsx';
import { Diff } from '../parts/Diff.tsx';
import { SelectField } from '../parts/Form.tsx';
import { Empty, Loaded } from '../parts/Loaded.tsx';
import { argumentLine, moment } from '../parts/format.ts';
import { useLive } from '../state/api.ts';
import { pathOf, withQuery } from '../state/paths.ts';
import { argumentsOf } from './command.ts';

const CHOICES = 30;

/** Shows how a call's answer differs from an earlier one of the same tool. */
export function CompareDialog({ call, onClose }: { call: CallView; onClose: () => void }) {
  const { server, tool, key, serial: before } = call;
  const same = useLive(withQuery('/activity', { key, before, limit: CHOICES }), true);
  const others = useLive(
    withQuery('/activity', { server, tool, before, limit: CHOICES }),
    true,
  ).data?.calls.filter((own) => own.key !== key);
  const [chosen, setChosen] = useState<string>();
  return (
    <Dialog title="Compare with an earlier answer" onClose={onClose}>
      <div className="form">
        <Loaded live={same}>
          {({ calls }) => {
            const since = chosen ?? (calls[0] ?? others?.[0])?.id;
            if (!since)
              return others && <Empty title={`The record has no earlier call of ${tool}`} />;
            return (
              <>
                <SelectField
                  label="Earlier call"
                  value={since}
                  onChange={({ target }) => setChosen(target.value)}
                >
                  <Choices label="With the same arguments" calls={calls} />
                  <Choices label="With other arguments" calls={others ?? []} />
                </SelectField>
                <Changes key={since} id={call.id} since={since} />
              </>
            );
          }}
        </Loaded>
        <footer>
          <button onClick={onClose}>Close</button>
        </footer>
      </div>
    </Dialog>
  );
}

function Choices({ label, calls }: { label: string; calls: CallView[] }) {
  if (calls.length === 0) return null;
  return (
    <optgroup label={label}>
      {calls.map((own) => (
        <option key={own.id} value={own.id}>
          {moment(own.at)}, {own.status}, {argumentLine(argumentsOf(own), own.sql).slice(0, 80)}
        </option>
      ))}
    </optgroup>
  );
}

function Changes({ id, since }: { id: string; since: string }) {
  const live = useLive(withQuery(pathOf('/activity/:id/changes', { id }), { since }), true);
  return (
    <Loaded live={live}>
      {({ lines }) =>
        lines.length > 0 ? (
          <Diff label="What has changed" lines={lines} />
        ) : (
          <p>The two answers are the same, apart from any masked secrets.</p>
        )
      }
    </Loaded>
  );
}
