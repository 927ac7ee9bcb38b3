const words = (text: string) => new Set(text.trim().split(/\s+/));

/** Verbs that change something. */
const ACTING = words(`
  abort accept ack acknowledge acquire activate add advance allocate alter append apply approve archive
  assign attach authenticate authorize ban bind boot bring bump buy cancel checkout choose
  clean cleanup clear click clone close configure confirm connect consume continue copy create deactivate
  decline decrement delete deny deploy dequeue deregister destroy detach disable discard disconnect
  dismiss dispatch drag drain drop duplicate edit emit enable enqueue enroll ensure erase escalate eval
  evict exec execute expire fill finalize finish fix flush forget forward goto grant hide hover
  increment init initialize initiate insert install integrate interact invalidate invoke join kick kill
  launch leave lock login logout manage mark memorize migrate modify mount move mutate mutation mute
  navigate notify overwrite patch pause pay persist play pop press promote provision prune publish
  pull purge push put reboot rebase redeem redo refresh register reject reload remember remove rename
  renew replace reserve reset resize restart restore resume retry revert revoke rollback rotate save
  scroll select send set setup share shutdown skip snooze spawn start stop submit
  subscribe suspend swap swipe switch sync take tap terminate think toggle touch trigger truncate 
  undo update upgrade upload upsert wipe write
  assume cd chdir compile deposit downvote go impersonate logoff logon pick replay rewind sell signin
  signout speak sudo tweet upvote withdraw
`);

/** Verbs that change something, but in a name as often stand for a thing, as in `order_details`. */
const ACTING_OR_THING = words(`
  assert backup block book bookmark build call charge claim comment commit complete download email end
  export flag follow fork import index invite label like link log merge message new open order place post print
  purchase rate record refund release reply request resolve return run schedule stage star stash store tag
  track transfer transition type vote
  change focus format pin scale seed sign step turn use
`);

/** Verbs that make something new at each call, and leave the rest as it was. */
const PRODUCING = words(`
  ask capture chat compose draw evaluate generate make mint research roll simulate
`);

const READING = words(`
  analyse analyze blame browse calculate cat check compare compute convert count describe diff discover
  echo enumerate estimate explain explore extract fetch filter find geocode get grep identify inspect
  list locate look lookup ls obtain parse peek preview query read recall recommend retrieve scrape search show
  suggest summarise summarize translate validate verify view whoami
`);

/** These read when a description opens with them, as in "Returns the forecast". */
const READING_IN_PROSE = words(
  'access answer determine display gather give load measure provide rank report rerank return scan see tell',
);

/** A name that ends in one of these asks for facts, whatever comes before. */
const FACTS = words(`
  children content contents count definition detail details diff docs documentation fields history
  guide info information list metadata overview policy profile schema statistics stats summary tree types
`);

/** Nouns that name an act, as in `certificate-renewal`. */
const ACT_NOUN =
  /^(renewal|removal|approval|cancell?ation|(de|re)?activation|deletion|creation|submission|rotation|revocation|registration|termination|execution|reservation|installation|migration|\w*thinking|reasoning)$/;

export type Sense = 'reads' | 'acts' | 'acts-or-thing' | 'produces';

/** What a word in its base form does, as a verb. `unarchive` and `rebuild` follow their stems. */
export function senseOf(word: string): Sense | undefined {
  if (READING.has(word)) return 'reads';
  if (ACTING.has(word)) return 'acts';
  if (ACTING_OR_THING.has(word)) return 'acts-or-thing';
  if (PRODUCING.has(word)) return 'produces';
  const stem = /^(?:re|un)(.{3,})/.exec(word)?.[1] ?? '';
  return ACTING.has(stem) || ACTING_OR_THING.has(stem) || stem === 'generate' ? 'acts' : undefined;
}

/** Like `senseOf`, for a verb in a sentence, where it may end in -s or -ing. */
export function senseInProse(word: string): Sense | undefined {
  const bare = word.replace(/ing$/, '');
  const singulars = [word.replace(/s$/, ''), word.replace(/es$/, ''), word.replace(/ies$/, 'y')];
  const stems = [word, ...singulars, bare, `${bare}e`, bare.replace(/(.)\1$/, '$1')];
  return stems.some((stem) => READING_IN_PROSE.has(stem))
    ? 'reads'
    : stems.map(senseOf).find(Boolean);
}

export function asksForFacts(word: string): boolean {
  return FACTS.has(word);
}

export function namesAnAct(word: string): boolean {
  return ACT_NOUN.test(word);
}

/** Chinese and Japanese have no spaces to split at, so their verbs are searched for. */
export const CJK_VERBS: [Sense, RegExp][] = [
  [
    'acts',
    /创建|新建|新增|添加|删除|移除|更新|修改|编辑|设置|发送|提交|上传|写入|保存|执行|启动|停止|取消|切换|关闭|发布|下单|支付|唤起|标记|已读|既読|作成|削除|送信|追加|変更/,
  ],
  ['reads', /获取|查询|搜索|检索|查找|列出|读取|查看|返回|转换|计算|规划|测量|定位|取得|検索|一覧/],
];
