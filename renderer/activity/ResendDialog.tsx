import type { CallDetail } from '../../app/api/contract.ts';
import { pretty } from '../parts/Code.tsx';
import { Dialog } from '../parts/Dialog.tsx';
import { CheckField, Form, jsonIn, LinesField, type Values } from '../parts/Form.tsx';
import { send } from '../state/api.ts';
import { confirm } from '../state/feedback.ts';
import { linkTo } from '../state/route.ts';
import { argumentsOf } from './command.ts';

/** Sends a call again with edited arguments, and opens the new call. */
export function ResendDialog({ call, onClose }: { call: CallDetail; onClose: () => void }) {
  const { server, tool } = call;

  async function submit(values: Values): Promise<void> {
    const body = {
      server,
      tool,
      arguments: jsonIn(values('arguments'), 'The arguments'),
      refresh: values('refresh') === 'on',
    };
    let answer = await send('POST', '/calls', body);
    if (answer.isUnsentWrite) {
      const isAgreed = await confirm({
        title: `Run ${tool}?`,
        body: `This call is not known to be a read, so it may change something on ${server}. Larder cannot undo that.`,
        action: 'Run it',
      });
      if (!isAgreed) return;
      answer = await send('POST', '/calls', { ...body, mayWrite: true });
    }
    onClose();
    location.assign(linkTo('activity', { call: answer.id }));
  }

  return (
    <Dialog title={`Send ${server} / ${tool}`} onClose={onClose}>
      <Form action="Send" onSubmit={submit} onCancel={onClose}>
        <LinesField
          label="Arguments"
          name="arguments"
          className="tall"
          defaultValue={pretty(argumentsOf(call))}
          hint="It is sent with your own token, outside the agent’s session. A call that may write asks first."
        />
        <CheckField
          label="Ask the server, even if the answer is cached"
          name="refresh"
          defaultChecked
        />
      </Form>
    </Dialog>
  );
}
