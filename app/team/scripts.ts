/**
 * Each server has one Redis hash with all the state that decides whether its entries are fresh, so Redis cannot lose
 * only a part of that state. A lost hash is recreated with a new `epoch`, which matches no entry.
 *
 * - `epoch`: random, and replaced when all of the server's entries are invalidated.
 * - `t:XXXX`: how often the tags in that bucket have been invalidated.
 * - `narrow`, `narrow:BASIS`: how many writes named tags, in total and under each basis (a digest of the rules). Tags
 *   from other rules may mean other things, so a write under another basis invalidates all of a reader's entries.
 * - `open`: the writes in flight, as JSON. A write that is still there at its deadline, because its Larder has died,
 *   invalidates everything.
 * - `members`: when each Larder's lease ends, as JSON.
 * - `roster`: a random id for the member list, by which a Larder can tell that Redis has lost the list.
 * - `run`: the `run_id` of the Redis process in which the roster was made.
 */
const PRELUDE = `
local state, fresh = KEYS[1], ARGV[1]
local time = redis.call('TIME')
local now = time[1] * 1000 + math.floor(time[2] / 1000)
local open = cjson.decode(redis.call('HGET', state, 'open') or '{}')
local members = cjson.decode(redis.call('HGET', state, 'members') or '{}')
local function saveMembers() redis.call('HSET', state, 'members', cjson.encode(members)) end
local function saveOpen() redis.call('HSET', state, 'open', cjson.encode(open)) end
`;

/**
 * ARGV: a new epoch, the reader's id, how long an expired member is waited for (0 for ever), the
 * reader's basis, its buckets. Returns the parts of its stamp, or else `lapsed` or `write`.
 */
export const CHECK = `${PRELUDE}
local patience, basis, covered = tonumber(ARGV[3]), ARGV[4], false
for id, leaseEnd in pairs(members) do
  if id ~= ARGV[2] and leaseEnd < now then
    if patience == 0 or now < leaseEnd + patience then return 'lapsed' end
    members[id] = nil
    saveMembers()
    redis.call('HSET', state, 'epoch', fresh)
  end
end
for id, write in pairs(open) do
  if write.due < now then
    open[id] = nil
    saveOpen()
    redis.call('HSET', state, 'epoch', fresh)
  elseif write.basis ~= basis then
    covered = true
  else
    for i = 5, #ARGV do covered = covered or string.find(write.buckets, ARGV[i], 1, true) ~= nil end
  end
end
if covered then return 'write' end
local function count(field) return tonumber(redis.call('HGET', state, field) or '0') end
local epoch = redis.call('HGET', state, 'epoch')
if not epoch then
  epoch = fresh
  redis.call('HSET', state, 'epoch', epoch)
end
local parts = { epoch, count('narrow') - count('narrow:' .. basis) }
for i = 5, #ARGV do parts[#parts + 1] = count(ARGV[i]) end
return parts`;

/**
 * Records a write in flight. ARGV: unused, the write's id, its basis (empty if it affects the whole server), its
 * buckets, its timeout in milliseconds.
 */
export const BEGIN = `${PRELUDE}
open[ARGV[2]] = { basis = ARGV[3], buckets = ARGV[4], due = now + tonumber(ARGV[5]) }
saveOpen()
return 1`;

/**
 * Invalidates entries. ARGV: a new epoch, the id of a finished write, the basis if rules named the tags, the buckets.
 * With no buckets, all of the server's entries are invalidated.
 */
export const DROP = `${PRELUDE}
if #ARGV == 3 then redis.call('HSET', state, 'epoch', fresh) end
for i = 4, #ARGV do redis.call('HINCRBY', state, ARGV[i], 1) end
if #ARGV > 3 and ARGV[3] ~= '' then
  redis.call('HINCRBY', state, 'narrow', 1)
  redis.call('HINCRBY', state, 'narrow:' .. ARGV[3], 1)
end
if open[ARGV[2]] then
  open[ARGV[2]] = nil
  saveOpen()
end
return 1`;

/**
 * Renews or releases a lease. ARGV: a new roster id, the member's id, the end of its lease (0 to leave), its id from
 * before a restart (to remove), the roster id that it last saw, and the members on that roster. If Redis has lost that
 * roster, those members are added back with expired leases. A restarted Redis may have loaded an old snapshot, so its
 * roster counts as lost, and its expired leases as only just expired. Returns the roster id and the members' ids.
 */
export const RENEW = `${PRELUDE}
local info = redis.pcall('INFO', 'server')
local run = type(info) == 'string' and string.match(info, 'run_id:(%w+)') or ''
local roster = redis.call('HGET', state, 'roster')
if not roster or redis.call('HGET', state, 'run') ~= run then
  roster = fresh
  for id, leaseEnd in pairs(members) do members[id] = math.max(leaseEnd, now - 1) end
  redis.call('HSET', state, 'roster', roster, 'run', run)
end
if roster ~= ARGV[5] then
  for i = 6, #ARGV do members[ARGV[i]] = members[ARGV[i]] or now - 1 end
end
local leaseEnd = tonumber(ARGV[3])
members[ARGV[2]] = leaseEnd > 0 and math.max(leaseEnd, members[ARGV[2]] or 0) or nil
members[ARGV[4]] = nil
saveMembers()
local answer = { roster }
for id in pairs(members) do answer[#answer + 1] = id end
return answer`;

/** Returns an entry, and the milliseconds that it has left. */
export const FETCH = `return { redis.call('GET', KEYS[1]) or '', redis.call('PTTL', KEYS[1]) }`;

/** ARGV: the calls that the bucket holds, the milliseconds in which it fills. Returns the milliseconds to wait, or 0. */
export const TAKE = `
local calls, fill = tonumber(ARGV[1]), tonumber(ARGV[2])
local time = redis.call('TIME')
local now = time[1] * 1000 + time[2] / 1000
local bucket = redis.call('HMGET', KEYS[1], 'level', 'at')
local most = math.max(1, calls)
local level = bucket[1] and math.min(most, bucket[1] + math.max(0, now - bucket[2]) * calls / fill) or most
if level < 1 then return math.ceil((1 - level) * fill / calls) end
redis.call('HSET', KEYS[1], 'level', level - 1, 'at', string.format('%.3f', now))
redis.call('PEXPIRE', KEYS[1], math.ceil(most * fill / calls))
return 0`;
