import { randomUUID } from 'node:crypto';
import { once } from 'node:events';
import { createServer } from 'node:http';
import { json } from 'node:stream/consumers';
import { onTestFinished } from 'vitest';

/** For each API: the tool results in a request, and the events of a reply with a call or a last text. */
const APIS = {
  responses: {
    resultsIn: ({ input }) =>
      input.filter(({ type }) => type === 'function_call_output').map(({ output }) => output),
    reply(call, id) {
      const item = call
        ? {
            type: 'function_call',
            call_id: id,
            namespace: `mcp__${call.server}`,
            name: call.tool,
            arguments: JSON.stringify(call.args),
          }
        : { type: 'message', role: 'assistant', content: [{ type: 'output_text', text: 'done' }] };
      return [
        { type: 'response.created', response: { id } },
        { type: 'response.output_item.done', item },
        { type: 'response.completed', response: { id } },
      ];
    },
  },
  streamGenerateContent: {
    resultsIn: ({ contents }) =>
      contents
        .flatMap(({ parts }) => parts)
        .flatMap(({ functionResponse }) => functionResponse?.response ?? []),
    reply(call) {
      const part = call
        ? { functionCall: { name: `mcp_${call.server}_${call.tool}`, args: call.args } }
        : { text: 'done' };
      return [
        { candidates: [{ content: { role: 'model', parts: [part] }, finishReason: 'STOP' }] },
      ];
    },
  },
  messages: {
    resultsIn: ({ messages }) =>
      messages
        .flatMap(({ content }) => content)
        .filter(({ type }) => type === 'tool_result')
        .map(({ content }) => content),
    reply(call, id) {
      const [block, delta] = call
        ? [
            { type: 'tool_use', id, name: `mcp__${call.server}__${call.tool}`, input: {} },
            { type: 'input_json_delta', partial_json: JSON.stringify(call.args) },
          ]
        : [
            { type: 'text', text: '' },
            { type: 'text_delta', text: 'done' },
          ];
      const usage = { input_tokens: 1, output_tokens: 1 };
      const message = {
        id,
        type: 'message',
        role: 'assistant',
        model: 'scripted',
        content: [],
        usage,
      };
      return [
        { type: 'message_start', message },
        { type: 'content_block_start', index: 0, content_block: block },
        { type: 'content_block_delta', index: 0, delta },
        { type: 'content_block_stop', index: 0 },
        { type: 'message_delta', delta: { stop_reason: call ? 'tool_use' : 'end_turn' }, usage },
        { type: 'message_stop' },
      ];
    },
  },
  completions: {
    resultsIn: ({ messages }) =>
      messages.filter(({ role }) => role === 'tool').map(({ content }) => content),
    reply(call, id, tools) {
      // Clients join a server's name and a tool's with different characters.
      const names = call ? ['_', '-'].map((joint) => call.server + joint + call.tool) : [];
      const called = call && {
        name: names.find((name) => tools.some((tool) => tool.function.name === name)),
        arguments: JSON.stringify(call.args),
      };
      const delta = call
        ? { tool_calls: [{ index: 0, id, type: 'function', function: called }] }
        : { content: 'done' };
      return [
        { id, choices: [{ index: 0, delta: { role: 'assistant', ...delta } }] },
        { id, choices: [{ index: 0, delta: {}, finish_reason: call ? 'tool_calls' : 'stop' }] },
      ];
    },
  },
};

/** A model on loopback that makes `calls` in turn. `seen` holds the tools and results of its latest request. */
export async function scriptedModel(calls) {
  const model = { url: '', seen: undefined };
  const server = createServer((request, response) => {
    const api = APIS[/(\w+)(\?|$)/.exec(request.url)?.[1]];
    if (!api || request.method !== 'POST') return void response.writeHead(404).end();
    void json(request).then((body) => {
      const results = api.resultsIn(body);
      // A request without tools is for a title or a summary.
      if (body.tools?.length) model.seen = { tools: body.tools, results };
      const events = api.reply(
        body.tools?.length ? calls[results.length] : undefined,
        `call_${randomUUID().slice(0, 8)}`,
        body.tools,
      );
      response.writeHead(200, { 'content-type': 'text/event-stream' });
      const nameOf = ({ type }) => (api === APIS.messages ? `event: ${type}\n` : '');
      response.end(
        events.map((event) => `${nameOf(event)}data: ${JSON.stringify(event)}\n\n`).join(''),
      );
    });
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  onTestFinished(() => server.close().closeAllConnections());
  model.url = `http://127.0.0.1:${server.address().port}`;
  return model;
}
