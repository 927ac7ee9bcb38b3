import { describe, expect, test } from 'vitest';
import { configSchema } from '../../app/config/schema.ts';
import { recommend, signOfWriting } from '../../app/policy/classifier/recommend.ts';
import { resolve } from '../../app/policy/resolve.ts';
import { sharedPrefixLength } from '../../app/policy/classifier/verbs.ts';
import { withTtl } from '../../app/policy/edit.ts';
import { planTool } from '../../app/policy/plan.ts';
import { unfinishedIn } from '../../app/policy/unfinished.ts';

test.each([
  ['get_order', ''],
  ['brave_web_search', 'Performs a web search'],
  ['git_log', 'Shows the commit logs'],
  ['geocode_address', ''],
  ['maps_geo', '将结构化地址转换为经纬度坐标'],
  ['convert_units', ''],
  ['getUserDetails', 'Get the details of a user, including their reservations.'],
  ['list_blog_posts', 'Lists the posts of a blog'],
  ['search_direct_flight', 'Search direct flights between two cities on a specific date.'],
  ['weather', 'Returns the forecast for a city.'],
  ['issues_list', 'Lists the issues that were created or updated since a date'],
  ['jira_get_issue', ''],
  ['get_merge_request', 'Gets it, with its comments and tags. Does not modify anything.'],
  ['get_setting', 'Has no side effects'],
  ['list_bus_stops', 'Returns a set of results between a start and end date'],
])('%s, described as %j, may be recommended', (name, description) => {
  expect(recommend({ name, description }).kind).toBe('read');
});

test.each([
  [{ name: 'send_email' }, 'send'],
  [{ name: 'get_or_create_user' }, 'create'],
  [{ name: 'findAndBook' }, 'book'],
  [{ name: 'order_lookup' }, 'order'],
  [{ name: 'get_message', description: 'Gets a message and marks it as read.' }, 'marks'],
  [{ name: 'get_report', description: 'Gets a report. Each call charges the account.' }, 'charges'],
  [{ name: 'get_report', description: 'Gets a report and emails it to the owner' }, 'emails'],
  [{ name: 'get_token', description: 'Returns a token, creating one if needed' }, 'creating'],
  [{ name: 'read_inbox', description: 'The messages are then deleted' }, 'deleted'],
  [{ name: 'get_thing', description: 'Has side effects' }, 'side effects'],
  [{ name: 'get_thing', annotations: { destructiveHint: true } }, 'annotations'],
  [{ name: 'get_thing', annotations: { readOnlyHint: false } }, 'annotations'],
  [{ name: 'query', description: 'Any SQL' }, 'SQL'],
  [{ name: 'find', inputSchema: { properties: { action: {} } } }, 'action'],
  [{ name: 'get_job_status' }, 'poll'],
  [{ name: 'get_next_message' }, 'queue'],
  [{ name: 'frobnicate' }, 'neither'],
  [{ name: 'frobnicate', description: 'Frobnicates. Returns true' }, 'neither'],
  [{ name: 'show_notification' }, 'queue'],
  [{ name: 'return_item', description: 'Returns an item for a refund' }, 'return'],
  [{ name: 'find_and_frobnicate' }, 'frobnicate'],
  [{ name: 'unarchive_list' }, 'unarchive'],
  [{ name: 'rebuild_search_index' }, 'rebuild'],
  [{ name: 'git_pull', description: 'Fetch from another repository' }, 'pull'],
  [{ name: 'fetch_graphql' }, 'query'],
  [{ name: 'convert_lead', inputSchema: { properties: { leadId: {} } } }, 'change the record'],
  [{ name: 'read_room', description: 'メッセージを既読にします。' }, '既読'],
  [{ name: 'xreadgroup', description: 'Read entries using a consumer group' }, 'queue'],
  [{ name: 'test_connection', description: 'Returns diagnostics' }, 'poll'],
  [{ name: 'cli_analyze' }, 'program'],
  [{ name: 'get_asset_upload_url' }, 'upload'],
  [{ name: 'convert_document', inputSchema: { properties: { file_path: {} } } }, 'may save'],
  [{ name: 'pdf_to_docx', description: 'Converts a PDF file' }, 'may save'],
  [{ name: 'extract_pages', inputSchema: { properties: { source: {} } } }, 'may save'],
])('%j is never recommended', (tool, cause) => {
  expect(recommend(tool).kind).not.toBe('read');
  expect(recommend(tool).why).toContain(cause);
});

test('a loader may be unclear, but not a name that may be an act', () => {
  expect(signOfWriting({ name: 'weather' }, {})).toBeUndefined();
  expect(signOfWriting({ name: 'git_commit' }, {})).toContain('commit');
  expect(signOfWriting({ name: 'get_report' }, { output_path: '/a' })).toContain('output_path');
});

test.each([
  ['go_search go_rename_symbol go_diagnostics', 3],
  ['query_list_tables query_drop_table query_help', 6],
  ['get_user get_order get_list', 0],
  ['jira_search jira_delete jira_get', 0],
])('of the names %s, %i characters are a prefix and no verb', (names, length) => {
  expect(sharedPrefixLength(names.split(' '))).toBe(length);
});

describe('a tool that is marked read-only', () => {
  function planOf(name, { description, properties = {}, required, rules = [], local } = {}) {
    const inputSchema = { properties, required };
    const tool = { name, description, inputSchema, annotations: { readOnlyHint: true } };
    return planTool(configSchema.parse({ rules }), 's', tool, { local });
  }
  const kindOf = (name, args = {}, about = {}) => resolve(planOf(name, about), args).kind;
  const operation = { enum: ['list', 'get', 'set'], default: 'list' };

  test.each(
    `select_page start_search download_attachment certificate-renewal sequentialthinking think
    switch_account useDatabase set-context focus_window open_project login acknowledge_alert
    get_or_create_user check_in take_ownership resume_workflow cd go_back assume_role
    impersonate_user pick_project step_over withdraw_funds load_model report_issue give_feedback
    water_plants frobnicate weather search_replace query_execute`.split(/\s+/),
  )('named %s is a write', (name) => {
    expect(kindOf(name)).toBe('write');
  });

  test.each(
    `list_processes list_sessions get_more_search_results kubectl_get next_task list_pipelines
    get_pipeline list_tabs get_current_context list_containers get_unread_mail getActiveCalls
    generate_image ask_model get_log read_console get_run get_operation list_instances get_selection
    get_latest_price get_block_number check_messages get_updates`.split(/\s+/),
  )('named %s is passed', (name) => {
    expect(kindOf(name)).toBe('pass');
  });

  test.each(
    `get_invoice search_articles get_order list_blog_posts get_merge_request pull_request_read
    order_details get_renewal_terms get_terms_and_conditions resolve-library-id
    list_wiki_pages get_pipeline_schedule get_current_user get_job_posting
    get_create_fields issue_comment_list get_download_count play_store_search
    share_price_history bus_stop_info get_shipping_and_return_policy get_release_date search_docker_docs`.split(
      /\s+/,
    ),
  )('named %s is a read', (name) => {
    expect(kindOf(name)).toBe('read');
  });

  test.each([
    ['list_pages', 'Gives the pages that are open in the browser.', 'pass'],
    ['page', 'Makes a page the one for future tool calls.', 'write'],
    ['region', 'Switches the region.', 'write'],
    ['get_mail', 'Gets a mail and marks it as read.', 'write'],
    ['get_mail', 'Gets a mail. Use it before you reply and send the answer.', 'read'],
    ['get_drug', 'Gets the uses and side effects of a drug', 'read'],
    ['tool', '删除一条记录', 'write'],
    ['weather', 'Returns the forecast.', 'read'],
    ['sprinkler', 'Waters the lawn.', 'write'],
  ])('named %s and described as %j is a %s', (name, description, kind) => {
    expect(kindOf(name, {}, { description })).toBe(kind);
  });

  test.each([
    [{ operation: 'set', name: 'prod' }, 'write'],
    [{ operation: 'list' }, 'read'],
    [{ action: 'useProfile' }, 'write'],
    [{ action: 'frobnicate' }, 'write'],
    [{ action: 'status' }, 'pass'],
    [{ request: { method: 'POST' } }, 'write'],
    [{ method: 'GET' }, 'read'],
    [{ mode: 'driving' }, 'read'],
    [{ command: 'rm -r build' }, 'write'],
    [{ filters: [{ op: 'eq' }] }, 'read'],
    [{ local_path: 'a.png' }, 'write'],
    [{ outputFile: 'a.csv' }, 'write'],
    [{ output: 'json' }, 'read'],
    [{ output: '/tmp/a.json' }, 'write'],
    [{ destination: 'Paris' }, 'read'],
    [{ markAsRead: true }, 'write'],
    [{ markAsRead: false }, 'read'],
    [{ query: 'DELETE FROM t' }, 'write'],
    [{ query: 'CREATE TABLE t (a int)' }, 'write'],
    [{ query: 'USE prod' }, 'write'],
    [{ query: '# a note\nmutation { a }' }, 'write'],
    [{ cypher: 'MATCH (n) DETACH DELETE n' }, 'write'],
    [{ query: 'use cases of tables' }, 'read'],
    [{ output_pdf_path: 'a.pdf' }, 'write'],
    [{ saveLocation: 'a' }, 'write'],
    [{ output: 'a.png' }, 'write'],
    [{ peek: false }, 'write'],
    [{ tool_name: 'delete_row' }, 'write'],
    [{ useCache: false }, 'pass'],
    [{ wait_seconds: 5 }, 'pass'],
    [{ url: 'http://localhost:3000/' }, 'pass'],
    [{ urls: ['http://[::1]/'] }, 'pass'],
    [{ url: 'http://192.168.1.5/a' }, 'pass'],
    [{ url: '127.0.0.1:8080' }, 'pass'],
    [{ url: 'https://example.com/' }, 'read'],
    [{ text: 'localhost:3000 refuses' }, 'read'],
  ])('called with %j is a %s', (args, kind) => {
    expect(kindOf('contexts', args, { description: 'Lists contexts' })).toBe(kind);
  });

  test('is judged by the default of a selector, and by what its schema says of a file name', () => {
    const properties = { operation: { ...operation, default: 'set' } };
    expect(kindOf('contexts', {}, { properties })).toBe('write');
    const filename = { description: 'Where to save the report' };
    expect(kindOf('get_report', { filename: 'a' }, { properties: { filename } })).toBe('write');
    expect(kindOf('get_report', { filename: 'a' })).toBe('read');
  });

  test('selects an operation by any argument whose values both read and act', () => {
    const properties = { task: { enum: ['list', 'use'] } };
    const kinds = ['list', 'use'].map((task) => kindOf('profiles', { task }, { properties }));
    expect(kinds).toEqual(['read', 'write']);
  });

  test('still writes in the calls that select a write, after a TTL is set for it', () => {
    const about = { properties: { operation } };
    const rules = withTtl([], 's', 'kubectl_context', planOf('kubectl_context', about), 30);
    const kinds = (own) =>
      ['list', 'set'].map((value) => kindOf('kubectl_context', { operation: value }, own));
    expect(kinds(about)).toEqual(['pass', 'write']);
    expect(kinds({ ...about, rules })).toEqual(['read', 'write']);
  });

  test('is what the person’s rule says it is', () => {
    expect(kindOf('select_page', { action: 'set' }, { rules: [{ kind: 'read' }] })).toBe('read');
  });

  test('has its SQL parsed', () => {
    expect(resolve(planOf('db', { properties: { sql: {} }, required: ['sql'] }), {}).sql).toBe(
      'sql',
    );
  });

  test.each([
    ['read_doc', { path: 'notes/a.md' }, {}, 'pass'],
    ['read_doc', { path: '/notes/a.md' }, {}, 'read'],
    ['find_text', { text: 'a' }, { properties: { folder: {} } }, 'pass'],
    ['show_ref', { ref: 'origin/main' }, {}, 'pass'],
    ['history', { rev: 'feat/two' }, { description: 'Lists what git knows of a revision' }, 'pass'],
    ['search_code', { query: '/api/users' }, {}, 'pass'],
    ['summary', { repo: '.' }, {}, 'pass'],
    ['git_log', { repo_path: '/repo', file: 'a.ts' }, { description: 'Shows the log' }, 'read'],
    ['get_file_contents', { owner: 'o', repo: 'r', path: 'a.md' }, {}, 'read'],
    ['search_articles', { query: 'a' }, {}, 'read'],
  ])('on this computer, as %s with %j and %j, is a %s', (name, args, about, kind) => {
    expect(kindOf(name, args, { ...about, local: true })).toBe(kind);
  });
});

describe('unfinished work', () => {
  const inText = (text) => unfinishedIn(JSON.stringify({ content: [{ type: 'text', text }] }));

  test.each([
    '{"id":1,"status":"pending"}',
    '{\n  "job": { "state": "IN_PROGRESS" }\n}',
    '{"jobStatus":"JOB_STATE_RUNNING"}',
    '{"status":{"name":"In Progress"}}',
    JSON.stringify({ body: '{"phase":"Queued"}' }),
    '{"done":false}',
    '{"done" :  "false"}',
    '**Progress:** 45%',
    '{"jobstatus":"running"}',
    'Status - running',
    '{"progress":40}',
    'Export 7\nStatus: running',
    '**Status:** ⏳ Waiting',
    'build_status=queued',
    '<state>provisioning</state>',
    '| id | Status |\n|---|---|\n| 7 | pending |',
    'NAME   READY   STATUS    AGE\nweb    0/1     Pending   3s',
    'id,state\n7,running',
    'The export is still running.',
    '状态：处理中',
    '{"status":{"id":3,"name":"running"}}',
    '{"status":["queued"]}',
    'Status of job 12: running',
    '## Status\n\nRunning',
    'Job 12: RUNNING',
    '{"building":true}',
    'status=<JobStatus.RUNNING: 2>',
    '| id | Status |\n|---|---|\n| 7 | ⏳ InProgress |',
  ])('is seen in %j', (text) => {
    expect(inText(text)).toBeDefined();
  });

  test.each([
    '{"status":"completed","title":"Running shoes"}',
    '{"state":"Wyoming"}',
    '{"state":"Chongqing"}',
    '{"stage":"Marketing"}',
    '{"state":"open","progress":100}',
    '{"estate":"pending"}',
    'Status: paid',
    'Status: not running',
    'Status: Finished processing',
    '{"status":"done","progress":1}',
    `Status  ${' '.repeat(200_000)}`,
    '| id | Status |\n|---|---|\n| 7 | done |',
    `The river is running high. ${'A long article goes on. '.repeat(40)}`,
  ])('is not seen in %j', (text) => {
    expect(inText(text)).toBeUndefined();
  });

  test('is seen in structured content', () => {
    expect(unfinishedIn('{"content":[],"structuredContent":{"status":"queued"}}')).toBe('queued');
  });
});
