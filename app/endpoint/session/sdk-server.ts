import { Server } from '@modelcontextprotocol/server';

/** These come from a server, or tell of one, and must reach the client whatever capabilities were declared. */
const ALWAYS_SENT = ['notifications/message', 'notifications/elicitation/complete'];

/** The MCP SDK's server, as Larder uses it for one client. */
export class SdkServer extends Server {
  protected override assertNotificationCapability(method: string): void {
    if (!ALWAYS_SENT.includes(method)) super.assertNotificationCapability(method);
  }
}
