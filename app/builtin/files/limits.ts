/** The most that one write takes, and the most that is read whole and cached. */
export const MAX_FILE_BYTES = 10 * 1024 * 1024;
