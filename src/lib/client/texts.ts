/** The title and the message of each prompt. */
export const PROMPTS = {
  ended: {
    title: 'Your session has ended',
    message: 'Sign in again in a new window. What you typed is kept.'
  },
  stepUp: {
    title: 'Confirm that it is you',
    message: 'Sign in again in a new window. What you typed is kept.'
  },
  expiring: { title: 'Are you still there?', message: 'Your session is about to end.' },
  ending: {
    title: 'Your session is about to end',
    message: 'You can then sign in again. What you typed is kept.'
  },
  resend: { title: 'Send it again?', message: 'A part of it may have been saved.' },
  unavailable: { title: 'The server is unavailable', message: 'What you typed is kept.' },
  tooLarge: { title: 'That is too large to send', message: 'What you typed is kept.' },
  unsent: { title: 'Not saved yet', message: 'What you typed is kept.' },
  userChanged: {
    title: 'Nothing was saved',
    message: 'Someone else has signed in, so the page was loaded again.'
  }
};

export const LABELS = {
  signIn: 'Sign in',
  leave: 'Continue signed out',
  stay: 'Stay signed in',
  send: 'Send again',
  retry: 'Try again',
  cancel: 'Cancel',
  close: 'Close'
};

export type PromptKind = keyof typeof PROMPTS;
export type ActionName = keyof typeof LABELS;

/** Everything that the dialog says: a title and a message for each prompt, and a label for each button. */
export type SessionTexts = typeof PROMPTS & typeof LABELS;
