import { create } from 'zustand';
import { messageOf } from './api.ts';

const TOAST_MS = 3500;

export interface Question {
  title: string;
  body: string;
  /** The label of the button that agrees. */
  action: string;
}

interface Feedback {
  toast?: { text: string; failed: boolean };
  question?: Question & { answer(agreed: boolean): void };
}

export const useFeedback = create<Feedback>(() => ({}));

let hideToast: ReturnType<typeof setTimeout> | undefined;

export function dismissToast(): void {
  useFeedback.setState({ toast: undefined });
}

/** Runs an action, and shows its message or its error as a toast. An error stays until it is dismissed. */
export function attempt(action: () => Promise<string | undefined>): void {
  function show(text: string | undefined, failed: boolean): void {
    if (!text) return;
    clearTimeout(hideToast);
    useFeedback.setState({ toast: { text, failed } });
    if (!failed) hideToast = setTimeout(dismissToast, TOAST_MS);
  }
  action().then(
    (text) => show(text, false),
    (error: unknown) => show(messageOf(error), true),
  );
}

export function confirm(question: Question): Promise<boolean> {
  return new Promise((resolve) => {
    function answer(agreed: boolean): void {
      useFeedback.setState({ question: undefined });
      resolve(agreed);
    }
    useFeedback.setState({ question: { ...question, answer } });
  });
}
