import { homedir } from 'node:os';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { resolveLaunch } from '../../app/config/launch.ts';
import { parseConfig } from '../../app/config/parse.ts';
import { serverSchema } from '../../app/config/schema.ts';

const parse = (text) => parseConfig(Buffer.from(text));

describe('a config.json gives the same settings', () => {
  const text = '{\n  "mcpServers": { "küche": { "command": "node", "args": ["café"] } }\n}\n';
  test.each([
    ['with a byte-order mark', Buffer.from(`\uFEFF${text}`)],
    ['with CRLF', Buffer.from(text.replaceAll('\n', '\r\n'))],
    ['in UTF-16LE', Buffer.from(`\uFEFF${text}`, 'utf16le')],
    ['in UTF-16BE', Buffer.from(`\uFEFF${text}`, 'utf16le').swap16()],
    ['in UTF-16 without a mark', Buffer.from(text, 'utf16le')],
    ['in Windows-1252', Buffer.from(text, 'latin1')],
  ])('%s', (_how, bytes) => {
    expect(parseConfig(bytes).config.mcpServers).toMatchObject({ küche: { args: ['café'] } });
  });

  test('and a guessed code page is mentioned', () => {
    expect(parseConfig(Buffer.from(text, 'latin1')).warnings.join()).toContain('Windows-1252');
    expect(parse(text).warnings).toEqual([]);
  });
});

test.each([
  ['{\r\n"port": 1\r\n"rules": []\r\n}', 'line 3: expected a comma'],
  ['{\n"port": 1,\n,}', 'line 3: expected a key in double quotes'],
  [
    '{"mcpServers": {"a": {"command": "C:\\Users\\me"}}}',
    'line 1: a backslash in text must be doubled',
  ],
  ['{\n“port”: 1}', 'line 2: this is not JSON'],
  ['{"port": 1,\n"port": 2}', 'line 2: the key "port" appears twice'],
  ['[]', 'the file must be a JSON object'],
  ['{"version": 2}', 'version is from a newer Larder'],
  ['{"port": 70000}', 'port must be from 0 to 65535'],
  ['{"rules": [{},\n{"tol": "x", "kind": "read"}]}', 'line 2: rules[1].tol is not a known key'],
  ['{"rules": [{"kind": "cache"}]}', 'rules[0].kind must be "read", "write" or "pass"'],
  [
    '{"mcpServers": {\n"a b": {"args": []}}}',
    'line 2: mcpServers["a b"] needs either "command" or "url"',
  ],
  ['{"mcpServers": {"a": {"command": "x", "args": "-y"}}}', 'mcpServers.a.args must be a list'],
  ['{"mcpServers": {"@store": {"command": "x"}}}', 'has a name that must not start with @'],
])('%j is refused with %j', (text, cause) => {
  expect(() => parse(text)).toThrow(cause);
});

describe('a server’s entry', () => {
  const resolve = (server, environment = {}) =>
    resolveLaunch(serverSchema.parse(server), environment);

  test('has its placeholders and tildes filled in', () => {
    const server = {
      command: '${BIN}',
      args: ['~/a', '~a', '${env:BIN}', '${NONE:-else}', '$BIN', '${EMPTY}'],
      cwd: '~',
    };
    expect(resolve(server, { BIN: 'tool', EMPTY: '' })).toMatchObject({
      command: 'tool',
      args: [join(homedir(), 'a'), '~a', 'tool', 'else', '$BIN', ''],
      cwd: homedir(),
    });
  });

  test('cannot smuggle a header, and the refusal does not show the secret', () => {
    const server = { url: 'http://localhost/', headers: { Authorization: '${SECRET}' } };
    expect(() => resolve(server, { SECRET: 'hush\r\nX: y' })).toThrow(
      /^The header "Authorization" holds a character that HTTP does not allow$/,
    );
  });
});
