import * as fc from 'fast-check';
import { expect, test } from 'vitest';
import { rewrite } from '../../app/clients/rewrite.ts';
import { serversInSnippet } from '../../app/clients/snippet.ts';
import { parseSyntax } from '../../app/clients/syntax.ts';

const reach = { command: 'larder', args: ['bridge', 'a'] };

test('JSON keeps its comments, its order and its other keys', () => {
  const before = `{
  // Mine
  "servers": {
    "a": {
      "env": {
        // Expires in May
        "KEY": "\${env:KEY}", /* the old one */
      },
      "command": "npx", // not bunx
      "alwaysAllow": ["read"],
      "args": [
        "-y",
        "a"
      ]
    },
    "b": { "command": "b" },
  }
}`;
  expect(rewrite(before, 'json', [{ path: ['servers', 'a'], reach }])).toBe(`{
  // Mine
  "servers": {
    "a": {
      // Expires in May
      /* the old one */
      "command": "larder",
      "args": ["bridge", "a"], // not bunx
      "alwaysAllow": ["read"]
    },
    "b": { "command": "b" },
  }
}`);
});

test('whatever the order, the commas and the comments, only the way to the server changes', async () => {
  const members = [
    '"url": "http://x"',
    '"headers": {"a": "}, // b"}',
    '"type": "http"',
    '"trust": true',
    '"tools": ["x"]',
  ];
  const gap = fc.constantFrom('', ' ', '\n  ', '\r\n\t', ' /* a, b */ ', ' // c, d\n');
  const layout = fc.tuple(
    fc.shuffledSubarray(members, { minLength: 5 }),
    fc.array(gap, { minLength: 10, maxLength: 10 }),
    fc.boolean(),
  );
  await fc.assert(
    fc.property(layout, ([order, gaps, trailing]) => {
      const text = `{"s": {"a": {${order.map((member, index) => gaps[index] + member + gaps[index + 5]).join(',')}${trailing ? ',' : ''}}}}`;
      const after = parseSyntax(rewrite(text, 'json', [{ path: ['s', 'a'], reach }]), 'json');
      expect(after.value).toEqual({ s: { a: { ...reach, trust: true, tools: ['x'] } } });
      expect(after.comments).toHaveLength(parseSyntax(text, 'json').comments.length);
    }),
    { seed: 1, numRuns: 300 },
  );
});

test.each([
  [
    '# Top\n[mcp_servers.a]\ncommand = "npx" # why\nargs = [\n  "-y", # quiet\n]\nenabled_tools = ["x"]\n\n[mcp_servers.a.env]\nKEY = "1"\n\n[other]\nargs = 1\n',
    '# Top\n[mcp_servers.a]\ncommand = "larder"\nargs = ["bridge", "a"] # why\n# quiet\nenabled_tools = ["x"]\n\n\n[other]\nargs = 1\n',
  ],
  [
    '[mcp_servers]\na = { url = "http://x", required = true, http_headers = { k = "v" } }\n',
    '[mcp_servers]\na = { command = "larder", args = ["bridge", "a"], required = true }\n',
  ],
  [
    'mcp_servers."a".command = "npx"\r\nmcp_servers.a.env.KEY = "1"\r\n',
    'mcp_servers."a".command = "larder"\r\nmcp_servers."a".args = ["bridge", "a"]\r\n',
  ],
])('TOML %j becomes %j', (before, after) => {
  expect(rewrite(before, 'toml', [{ path: ['mcp_servers', 'a'], reach }])).toBe(after);
});

test.each([
  ['{ "mcpServers": { "a": { "command": "x" } } }', 'a'],
  ['Add this:\n```json\n{ "mcp": { "servers": { "a": { "url": "https://x" }, } } }\n```', 'a'],
  ['"mcpServers": { "a": { "command": "x" } }', 'a'],
  ['"a": { "command": "x" }, // comment', 'a'],
  ['[mcp_servers.a]\ncommand = "x"', 'a'],
  ['{ "command": "npx", "args": ["-y", "@modelcontextprotocol/server-memory@latest"] }', 'memory'],
  ['{ "command": "npx", "args": ["@playwright/mcp@latest"] }', 'playwright'],
  ['{ "type": "http", "url": "https://mcp.linear.example/mcp" }', 'linear'],
])('the snippet %j holds the server %s', (snippet, name) => {
  expect(serversInSnippet(snippet).map((server) => server.name)).toEqual([name]);
});
