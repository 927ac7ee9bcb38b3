import type { SettingsPreview } from '../../app/api/contract.ts';
import { plural } from '../parts/format.ts';
import { confirm } from '../state/feedback.ts';

/** Whether the user agrees to lose these root folders. True if none is lost, without asking. */
export async function confirmRootLoss(loss: SettingsPreview['rootLoss']): Promise<boolean> {
  if (!loss) return true;
  const { folders, files } = loss;
  const forgotten =
    files > 0
      ? ` Larder takes ${plural(files, 'file')} out of its cache and its search index.`
      : '';
  return confirm({
    title:
      folders.length > 1 ? `Remove ${folders.length} root folders?` : 'Remove this root folder?',
    body: `Clients will no longer reach the files in ${folders.join(', ')}, except any that are in another root folder.${forgotten} Nothing on the disk is touched.`,
    action: 'Remove',
  });
}
