import { useEffect, useState } from 'react';
import type { Change, ClientFileView } from '../../app/api/contract.ts';
import { Dialog } from '../parts/Dialog.tsx';
import { Diff } from '../parts/Diff.tsx';
import { CheckField, Form, type Values } from '../parts/Form.tsx';
import { Loaded } from '../parts/Loaded.tsx';
import { ABOUT_PREFETCHING, setPrefetching } from '../prefetch/PrefetchOffer.tsx';
import { ImportReport } from '../servers/ImportReport.tsx';
import { ReplaceOffers, type Toolsets } from '../servers/ReplaceOffers.tsx';
import { turnOnShortening } from '../shortening/ShortenOffer.tsx';
import { ABOUT_SHORTENING } from '../shortening/words.ts';
import { messageOf, send, useLive, type Live } from '../state/api.ts';
import { attempt } from '../state/feedback.ts';

export type Action = 'connect' | 'disconnect';

const WORDS = {
  connect: {
    title: 'Connect',
    action: 'Connect',
    about:
      'Each server moves into Larder and keeps its name in the client, so its tools and their permissions stay as they are. The client gets a token of its own. Each server is tried first, and one that does not work stays with the client.',
  },
  disconnect: {
    title: 'Disconnect',
    action: 'Undo',
    about: 'The client goes back to starting its servers itself, and its token is revoked.',
  },
};

interface Props {
  file: ClientFileView;
  action: Action;
  onClose: () => void;
}

/** Previews the change to a client's config file, and applies exactly that change when confirmed. */
export function ChangeDialog({ file: { path, client, missing }, action, onClose }: Props) {
  const [shown, setShown] = useState<Live<Change>>({ outdated: false });
  /** What was done, if trying the servers made that differ from the preview. */
  const [done, setDone] = useState<Change>();
  const [replace, setReplace] = useState<Toolsets>([]);
  const name = client?.label ?? 'the client';
  const words = WORDS[action];
  const restart = `Restart ${name} for it to take effect.`;
  useEffect(() => {
    let isLatest = true;
    send('POST', `/clients/${action}`, { path, replace }).then(
      (data) => isLatest && setShown({ data, outdated: false }),
      (error: unknown) => isLatest && setShown({ error: messageOf(error), outdated: false }),
    );
    return () => void (isLatest = false);
  }, [action, path, replace]);

  const settings = useLive('/settings', true).data;
  const change = shown.data;
  const possible = change && (change.diff !== '' || action === 'disconnect');
  async function submit(values: Values): Promise<void> {
    if (possible) {
      const applied = await send('POST', `/clients/${action}`, {
        path,
        replace,
        digest: change.digest,
      });
      if (values('shorten')) await turnOnShortening();
      if (values('prefetch')) await setPrefetching(true);
      if (JSON.stringify(applied.servers) !== JSON.stringify(change.servers))
        return setDone(applied);
      attempt(async () => (missing ? 'Forgotten.' : `Done. ${restart}`));
    }
    onClose();
  }

  if (done)
    return (
      <Dialog title={`${words.title} ${name}`} onClose={onClose}>
        <Form action="Close" onSubmit={async () => onClose()}>
          <p>Each server was tried. {done.backup ? restart : 'The file was not changed.'}</p>
          <ImportReport servers={done.servers} done />
        </Form>
      </Dialog>
    );

  return (
    <Dialog title={`${words.title} ${name}`} onClose={onClose}>
      <Form
        action={possible ? (missing ? 'Forget' : words.action) : 'Close'}
        onSubmit={submit}
        onCancel={possible ? onClose : undefined}
      >
        <Loaded live={shown}>
          {({ diff, servers, removed, edited, conflicts, warnings }) => (
            <>
              {!missing && (
                <p className="muted">
                  {diff
                    ? `${words.about} A copy of the file is kept in Larder’s home, under backups.`
                    : 'There is nothing to change in this file.'}
                </p>
              )}
              {warnings.map((text) => (
                <p key={text} className="banner warning boxed">
                  {text}
                </p>
              ))}
              {conflicts.map((text) => (
                <p key={text} className="banner warning boxed">
                  Conflict: {text}.
                </p>
              ))}
              <ImportReport servers={servers} done={false} />
              <ReplaceOffers servers={servers} chosen={replace} onChange={setReplace} />
              {removed.length > 0 && <p>These leave Larder: {removed.join(', ')}.</p>}
              {edited.length > 0 && (
                <p>
                  These were edited in Larder and stay there, while the client gets its earlier
                  entry: {edited.join(', ')}.
                </p>
              )}
              {diff && action === 'connect' && settings?.shorten.enabled === false && (
                <CheckField
                  label="Also shorten results, to save tokens"
                  name="shorten"
                  hint={ABOUT_SHORTENING}
                />
              )}
              {diff && action === 'connect' && settings?.prefetch.enabled === false && (
                <CheckField
                  label="Also turn on prefetching"
                  name="prefetch"
                  hint={ABOUT_PREFETCHING}
                />
              )}
              {/* The first two lines only name the file. */}
              {diff && (
                <Diff label="Changes to the file" lines={diff.trimEnd().split('\n').slice(2)} />
              )}
            </>
          )}
        </Loaded>
      </Form>
    </Dialog>
  );
}
