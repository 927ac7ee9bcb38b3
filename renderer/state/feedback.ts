import { create } from 'zustand';
import { messageOf } from './api.ts';

const TOAST_MS = 3500;

export interface Question {
  title: string;
  body: string;
  /** The label of the button that agrees. */
  action: string;
  /** The label of a second way to go on. */
  alternative?: string;
}

/** Undefined if the question was cancelled. */
type Choice = 'action' | 'alternative' | undefined;

interface Feedback {
  toast?: { text: string; failed: boolean };
  question?: Question & { answer(choice: Choice): void };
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

export function choose(question: Question): Promise<Choice> {
  return new Promise((resolve) => {
    function answer(choice: Choice): void {
      useFeedback.setState({ question: undefined });
      resolve(choice);
    }
    useFeedback.setState({ question: { ...question, answer } });
  });
}

export async function confirm(question: Omit<Question, 'alternative'>): Promise<boolean> {
  return (await choose(question)) === 'action';
}
