// Results in the shapes that other kinds of servers give, each with something that an agent would go on to use.
import { describe, expect, test } from 'vitest';
import { shorten } from '../../app/shorten/shorten.ts';
import { fieldsNamedIn, whatCallReturns } from '../../app/shorten/terms.ts';
import { tokensIn } from '../../app/telemetry/tokens/token-count.ts';
import { textOf } from '../support/access.ts';
import { textResult, ticket, tickets } from '../support/records.ts';

const API = 'https://api.tracker.test';

function short(result, tool = 'list_things', args = {}) {
  const holds = whatCallReturns(tool, args, () => false);
  const terms = { holds, kept: fieldsNamedIn(args), maxTokens: 0, handle: 'a000000000000001' };
  return shorten(result, terms, tokensIn)?.result;
}

const sentWith = (fields, ...call) =>
  textOf(short(textResult([{ ...ticket(30), ...fields }, ...tickets(20)]), ...call));

describe('a link stays', () => {
  test.each([
    ['a cursor under its name', (href) => ({ _links: { next: { href } } }), `${API}/tickets/more`],
    ['a cursor by its relation', (href) => ({ links: [{ rel: 'next', href }] }), `${API}/more`],
    ['a page by its relation', (href) => ({ links: [{ rel: 'approve', href }] }), `${API}/pay`],
    ['a download under its name', (url) => ({ download: { url } }), `${API}/tickets/1030/zip`],
    ['a link to sign in', (link) => ({ authorize_url: link }), `${API}/oauth/authorize`],
    ['a link with a token', (link) => ({ file_url: link }), `${API}/files?t=kQ-x.Zw_e`],
    ['an id without digits', (link) => ({ board_url: link }), `${API}/b/shop-front/cards`],
    ['an id that is a word', (link) => ({ project_url: link }), `${API}/projects/checkout`],
    ['an id with a colon', (link) => ({ lead_url: link }), `${API}/user?id=557058:f5-a1`],
    ['the id of another record', (link) => ({ parent_url: link }), `${API}/tickets/1004`],
    [
      'a user’s own address with a placeholder',
      (link) => ({ endpoint_url: link }),
      'https://shop.test/done?session={CHECKOUT_SESSION_ID}',
    ],
    ['a video of an avatar', (link) => ({ avatar_video_url: link }), 'https://cdn.test/v.mp4'],
  ])('that is %s', (_what, fieldsWith, link) => {
    expect(sentWith(fieldsWith(link))).toContain(link);
  });

  test.each([
    ['get_user_avatar', 'https://images.test/ada.png'],
    ['listTicketUrls', ticket(3).url],
  ])('that %s is for', (tool, link) => {
    expect(sentWith({}, tool)).toContain(link);
  });
});

describe('an empty value stays', () => {
  test.each([
    ['Due date', { fields: ['Name', 'Due date'] }],
    ['due-date', { fields: 'name, due-date' }],
    ['Größe', { sort: 'Größe desc' }],
    ['reviewer', { include: { reviewer: true } }],
  ])('in %s, which %j names', (name, args) => {
    expect(sentWith({ [name]: null }, 'list_things', args)).toContain(name);
  });

  test('in a manifest or a schema, where it has a meaning', () => {
    const policy = { apiVersion: 'v1', kind: 'Policy', spec: { podSelector: {}, order: 1 } };
    const schema = { $schema: 'draft-07', type: 'string', default: '' };
    expect(sentWith({ policy, schema })).toMatch(/podSelector[^]*default/);
  });

  test('in a file that is given parsed under its name', () => {
    expect(sentWith({ files: { 'a.json': { main: null, n: 1 } } })).toContain('main');
  });
});

describe('no table is made', () => {
  const json = JSON.stringify(tickets(9), undefined, 2);

  test.each([
    ['read_file', { path: 'Call history.json' }],
    ['run_python', { code: 'with open("a") as f: print(f.read())' }],
    ['get_item', { path: 'schemas/user.avsc' }],
    ['get_snippet_raw', { id: 1 }],
    ['download_artifact', { id: 1 }],
    ['pods_exec', { pod: 'a', argv: ['env'] }],
  ])('of what %s gives for %j', (tool, args) => {
    expect(short(textResult(json), tool, args)).toBeUndefined();
  });

  test.each([
    ['after its name', [`Contents of tickets.json:\n\n${json}`]],
    ['after a block with its name', ['File: tickets.json', json]],
    ['in a wrapper with its name', [{ title: 'tickets.json', data: json }]],
  ])('of a file’s text %s', (_what, texts) => {
    expect(JSON.stringify(short(textResult(...texts)) ?? '')).not.toContain('9 records');
  });

  test.each([
    { success: false, message: 'Not saved' },
    { kind: 'Status', status: 'Failure', code: 422 },
    { statusCode: 400, message: 'Bad request' },
    { status: '404', message: 'Not Found' },
  ])('of the error %j', (error) => {
    expect(short(textResult({ ...error, causes: tickets(9) }))).toBeUndefined();
  });
});
