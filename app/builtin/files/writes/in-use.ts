import { setTimeout as delay } from 'node:timers/promises';
import { codeOf } from '../../../runtime/errors.ts';

const [IN_USE_FOR_MS, RETRY_MS] = [3000, 50];

/**
 * Windows may refuse to write or delete a file that another program has open, often only for a moment,
 * with the codes that elsewhere mean a lack of permission.
 */
export async function whenNotInUse<Result>(
  work: () => Result | Promise<Result>,
  platform = process.platform,
): Promise<Result> {
  for (let waited = 0; ; waited += RETRY_MS) {
    try {
      return await work();
    } catch (error) {
      if (platform !== 'win32' || !['EPERM', 'EACCES', 'EBUSY'].includes(codeOf(error) ?? ''))
        throw error;
      if (waited >= IN_USE_FOR_MS)
        throw new Error('another program has it open, so nothing was changed', { cause: error });
    }
    await delay(RETRY_MS);
  }
}
