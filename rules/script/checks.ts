// What a script's statements refuse.

export function checkStatus(status: number, least: number): void {
  if (!Number.isInteger(status) || status < least || status > 255)
    throw new RangeError(`The exit status must be a whole number from ${least} to 255, not ${status}.`);
}

/** Only what POSIX has, and nothing that assigns. A leading zero would mean octal in some shells. */
export function checkArithmetic(text: string): void {
  const operand = "(?:[-+!~(]\\s*)*(?:0|[1-9]\\d*)(?:\\s*\\))*";
  const isWellFormed = new RegExp(
    `^\\s*${operand}(?:\\s*(?:<<|>>|[<>=!]=|&&|\\|\\||[-+*/%<>&^|?:])\\s*${operand})*\\s*$`,
  ).test(text);
  if (isWellFormed && !/\+\+|--/.test(text) && text.split("(").length === text.split(")").length) return;
  throw new TypeError(
    "calc takes whole numbers, parentheses and the operators of C that assign nothing. Put values in ${…}.",
  );
}
