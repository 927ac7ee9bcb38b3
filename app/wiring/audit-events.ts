import type { Audit } from '../access/audit.ts';
import { describeDifference } from '../config/describe.ts';
import type { SettingsHistory } from '../config/history.ts';
import type { Definitions } from '../gateway/catalog/definitions.ts';
import type { Pipeline } from '../gateway/pipeline.ts';

interface Dependencies {
  settingsHistory: SettingsHistory;
  audit: Audit;
  definitions: Definitions;
  pipeline: Pipeline;
}

/** Writes the service's events to the audit log. Clears and reveals are recorded where they happen, not here. */
export function auditEvents({ audit, pipeline, settingsHistory, definitions }: Dependencies): void {
  pipeline.on('call', ({ token, server, tool, reason }) => {
    if (reason?.code === 'refused')
      audit.record('refusal', token, `${server} ${tool}: ${reason.detail}`);
  });
  settingsHistory.on('revised', ({ source, differences }) => {
    audit.record(
      'setting',
      source === 'file' ? 'config.json' : undefined,
      differences.flatMap(describeDifference).join('; '),
    );
  });
  definitions.on('flagged', ({ server, tool, before, now, suspicions, approvalLost }) => {
    if (approvalLost) {
      // Without the tool's name, all of a server's tools are counted on one record.
      audit.record(
        'tool',
        server,
        'A tool is held because the approvals were lost or cannot be read',
      );
      return;
    }
    const what =
      before === now ? suspicions.join(', and ') : before === undefined ? 'is new' : 'has changed';
    audit.record('tool', server, `${tool} ${what}`);
  });
}
