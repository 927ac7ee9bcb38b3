// An MCP server without annotations that answers each call as the trace recorded it.
import { Server } from '@modelcontextprotocol/server';
import { StdioServerTransport } from '@modelcontextprotocol/server/stdio';
import { readTrace } from './trace-file.ts';

const calls = readTrace(process.argv[2]);
const tools = [...new Set(calls.map(({ tool }) => tool))].map((name) => ({
  name,
  inputSchema: { type: 'object' },
}));
const server = new Server({ name: 'trace', version: '1.0.0' }, { capabilities: { tools: {} } });
server.setRequestHandler('tools/list', () => ({ tools }));
server.setRequestHandler('tools/call', ({ params }) => ({
  content: [{ type: 'text', text: calls[params._meta.callId].text }],
}));
await server.connect(new StdioServerTransport());
