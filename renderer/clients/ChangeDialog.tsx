import { useEffect, useState } from 'react';
import type { Change, ClientFileView } from '../../app/api/contract.ts';
import { Dialog } from '../parts/Dialog.tsx';
import { Diff } from '../parts/Diff.tsx';
import { CheckField, Form, type Values } from '../parts/Form.tsx';
import { Loaded } from '../parts/Loaded.tsx';
import { ABOUT_PREFETCHING, setPrefetching } from '../prefetch/PrefetchOffer.tsx';
import { ImportReport } from '../servers/ImportReport.tsx';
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
      'Each server moves into Larder and keeps its name in the client, so its tools and their permissions stay as they are. The client gets a token of its own.',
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
export function ChangeDialog({ file: { path, client }, action, onClose }: Props) {
  const [shown, setShown] = useState<Live<Change>>({ outdated: false });
  const name = client?.label ?? 'the client';
  const words = WORDS[action];
  useEffect(() => {
    send('POST', `/clients/${action}`, { path }).then(
      (data) => setShown({ data, outdated: false }),
      (error: unknown) => setShown({ error: messageOf(error), outdated: false }),
    );
  }, [action, path]);

  const settings = useLive('/settings', true).data;
  const change = shown.data;
  const possible = change && (change.diff !== '' || action === 'disconnect');
  async function submit(values: Values): Promise<void> {
    if (possible) {
      await send('POST', `/clients/${action}`, { path, digest: change.digest });
      if (values('shorten')) await turnOnShortening();
      if (values('prefetch')) await setPrefetching(true);
      attempt(async () => `Done. Restart ${name} for it to take effect.`);
    }
    onClose();
  }

  return (
    <Dialog title={`${words.title} ${name}`} onClose={onClose}>
      <Form
        action={possible ? words.action : 'Close'}
        onSubmit={submit}
        onCancel={possible ? onClose : undefined}
      >
        <Loaded live={shown}>
          {({ diff, servers, removed, edited }) => (
            <>
              <p className="muted">
                {diff
                  ? `${words.about} A copy of the file is kept in Larder’s home, under backups.`
                  : 'There is nothing to change in this file.'}
              </p>
              <ImportReport servers={servers} done={false} />
              {removed.length > 0 && <p>These leave Larder: {removed.join(', ')}.</p>}
              {edited.length > 0 && (
                <p>
                  Edited in Larder, while the client gets its earlier entry: {edited.join(', ')}.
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
