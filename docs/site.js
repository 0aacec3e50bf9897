// Rewrite a search before it reaches the theme's worker, which has no setting for these changes.
{
  const rewritten = (query) => query
    // To the worker, a hyphen means "without". The index has flags with non-breaking ones: see search.py.
    .replace(/(?<![\w-])(--[\w-]*|new-case)/g, (flag) => flag.replaceAll("-", "\u2011"))
    .replace(/^\s*edgym[ .](?=\S)/i, "") // which is on every page
    // It matches the beginnings of words, so that "batter" finds "battery" and "batteries".
    .replace(/(?<=^|\s)([a-z]{5,}?)(?:y|ies|ment|ing|ed|s)(?=\s|$)/gi, "$1");
  const post = Worker.prototype.postMessage;
  Worker.prototype.postMessage = function (message, ...more) {
    const isQuery = typeof message?.data === "string";
    post.call(this, isQuery ? { ...message, data: rewritten(message.data) } : message, ...more);
  };
}
