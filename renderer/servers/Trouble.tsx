import { useState } from 'react';
import type { ServerView } from '../../app/api/contract.ts';
import { plural } from '../parts/format.ts';
import { send } from '../state/api.ts';
import { pathOf } from '../state/paths.ts';
import { attempt } from '../state/feedback.ts';

/** Shows what is wrong with a server, and a button to fix it if there is one. */
export function Trouble({ server }: { server: ServerView }) {
  const { name, error, breaker, signIn, stderr, waiting } = server;
  if (waiting) return <p className="failure muted">{waiting}.</p>;
  if (signIn === 'needed') return <SignIn server={server} />;
  if (!error && breaker.state === 'closed') return undefined;
  // Prefer the last line that names an error, as the very last line is often just a stack frame or a version.
  const telling = error && (stderr.findLast((line) => /error\b.*:/i.test(line)) ?? stderr.at(-1));
  const reset = () =>
    send('DELETE', pathOf('/servers/:name/breaker', { name })).then(
      () => `Calls go to ${name} again`,
    );
  return (
    <div className="failure">
      <p className="problem">{error ?? breaker.lastFailure}.</p>
      {telling && <code>{telling}</code>}
      {breaker.state !== 'closed' && (
        <div className="row">
          <button className="small" onClick={() => attempt(reset)}>
            Reset breaker
          </button>
          <small>
            After {plural(breaker.failures, 'failure')} in a row,{' '}
            {breaker.state === 'open'
              ? 'calls fail at once for a while'
              : 'the next call will be tried'}
            . Hits are still served.
          </small>
        </div>
      )}
    </div>
  );
}

function SignIn({ server: { name, error } }: { server: ServerView }) {
  const [page, setPage] = useState<string>();
  async function begin(): Promise<string> {
    const { url, opened } = await send('POST', pathOf('/servers/:name/sign-in', { name }));
    if (!opened) {
      open(url, '_blank', 'noopener,noreferrer');
      // The browser may block the pop-up, because it opens too long after the click, so show a link too.
      setPage(url);
    }
    return 'Finish signing in in your browser';
  }
  return (
    <div className="failure row">
      <button className="small primary" onClick={() => attempt(begin)}>
        Sign in
      </button>
      <span className="muted">
        {error?.replace(/\. Sign in from.*/, '') ?? 'Its sign-in has ended'}.
      </span>
      {page && (
        <a href={page} target="_blank" rel="noreferrer">
          Open the sign-in page
        </a>
      )}
    </div>
  );
}
