import { useState } from 'react';
import type { FlagView } from '../../app/api/contract.ts';
import { OperationName } from '../parts/Cells.tsx';
import { Dialog } from '../parts/Dialog.tsx';
import { Diff } from '../parts/Diff.tsx';
import { Form } from '../parts/Form.tsx';
import { Loaded } from '../parts/Loaded.tsx';
import { Card } from '../parts/Screen.tsx';
import { plural } from '../parts/format.ts';
import { send, useLive } from '../state/api.ts';
import { pathOf } from '../state/paths.ts';
import { APPROVALS_LOST, LostApprovals } from './LostApprovals.tsx';

const CHANGES = { new: 'It is new.', changed: 'Its definition has changed.' };

function causeOf({ change, suspicions, approvalLost }: FlagView): string {
  return [
    ...(change ? [CHANGES[change]] : []),
    ...suspicions.map((suspicion) => `It ${suspicion}.`),
    ...(approvalLost ? [APPROVALS_LOST] : []),
  ].join(' ');
}

/** Tools that are flagged only for a lost approval are reviewed together. A suspicious one is reviewed alone. */
function isGrouped({ approvalLost, suspicions }: FlagView): boolean {
  return Boolean(approvalLost) && suspicions.length === 0;
}

function groupsIn(flags: FlagView[]): { server: string; flags: FlagView[] }[] {
  const byServer = Map.groupBy(flags.filter(isGrouped), ({ server }) => server);
  return [...byServer].map(([server, own]) => ({ server, flags: own }));
}

export function FlaggedTools() {
  const live = useLive('/flags');
  // A snapshot rather than live data, so that the user approves exactly the definition that was shown.
  const [shown, setShown] = useState<FlagView>();
  const [shownGroup, setShownGroup] = useState<{ server: string; flags: FlagView[] }>();
  const close = () => setShown(undefined);

  async function approve({ server, tool, digest }: FlagView): Promise<void> {
    await send('POST', pathOf('/flags/:server/:tool/approve', { server, tool }), { digest });
    close();
  }

  return (
    <Card title="Flagged tools">
      <Loaded live={live}>
        {({ flags }) =>
          flags.length === 0 ? (
            <p className="muted">
              None. A tool is listed here when it is added or changed, or reads like instructions to
              the model.
            </p>
          ) : (
            <ul className="lines">
              {groupsIn(flags).map((group) => (
                <li key={group.server} aria-label={`Tools of ${group.server}`}>
                  <div>
                    <p>
                      {plural(group.flags.length, 'tool')} of {group.server}
                    </p>
                    <small>{APPROVALS_LOST}</small>
                  </div>
                  <span className="row">
                    {group.flags.some(({ held }) => held) && (
                      <span className="badge failed">held</span>
                    )}
                    <button className="small" onClick={() => setShownGroup(group)}>
                      Review all
                    </button>
                  </span>
                </li>
              ))}
              {flags
                .filter((flag) => !isGrouped(flag))
                .map((flag) => (
                  <li key={`${flag.server}/${flag.tool}`} aria-label={flag.tool}>
                    <div>
                      <OperationName {...flag} />
                      <small>{causeOf(flag)}</small>
                    </div>
                    <span className="row">
                      {flag.held && <span className="badge failed">held</span>}
                      <button className="small" onClick={() => setShown(flag)}>
                        Review
                      </button>
                    </span>
                  </li>
                ))}
            </ul>
          )
        }
      </Loaded>
      {shownGroup && <LostApprovals {...shownGroup} onClose={() => setShownGroup(undefined)} />}
      {shown && (
        <Dialog title={`${shown.server} / ${shown.tool}`} onClose={close}>
          <Form action="Approve" onSubmit={() => approve(shown)} onCancel={close}>
            <p>
              {causeOf(shown)}{' '}
              {shown.held
                ? 'Clients neither see nor can call it until you approve it.'
                : 'Clients can call it meanwhile. To have such tools held, edit the server.'}
            </p>
            <Diff label="Its definition" lines={shown.diff.trimEnd().split('\n')} />
          </Form>
        </Dialog>
      )}
    </Card>
  );
}
