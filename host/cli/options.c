#include "cli/options.h"

#include <stdlib.h>
#include <string.h>

#include "base/memory.h"

enum { most_threads = 1024 };

const char wh_usage[] =
    "Usage: whittle [options] [script.lua [arguments]]\n"
    "Gaussian random fields from stochastic PDEs on meshes, scripted in Lua.\n"
    "\n"
    "  -e CODE      run CODE before the script; may be repeated\n"
    "  -i           open the prompt afterwards\n"
    "  --threads N  use N threads (default: OMP_NUM_THREADS, or else every core)\n"
    "  --quiet      show no progress and no warnings\n"
    "  --version    print the version\n"
    "  --help       print this text\n"
    "  -            read the script from standard input\n"
    "  --           end the options\n"
    "\n"
    "With nothing to run, whittle opens the prompt on a terminal, and otherwise reads\n"
    "a script from standard input. At the prompt, ? lists the functions.\n";

/* The count that `text` gives before its end or `separator`, or 0 if it gives none. */
static int thread_count(const char *text, char separator) {
  char *end = NULL;
  long count = strtol(text, &end, 10);
  return (*end == 0 || *end == separator) && count >= 1 && count <= most_threads ? (int)count : 0;
}

static wh_status set_threads(wh_options *options, const char *text, wh_error *error) {
  options->threads = thread_count(text, 0);
  if (options->threads) return WH_OK;
  return WH_FAIL(error, WH_BAD_INPUT, "--threads needs a whole number from 1 to %d, not '%s'",
                 most_threads, text);
}

static bool *flag_named(wh_options *options, const char *word) {
  if (strcmp(word, "-i") == 0) return &options->interactive;
  if (strcmp(word, "--quiet") == 0) return &options->quiet;
  if (strcmp(word, "--version") == 0) return &options->version;
  if (strcmp(word, "--help") == 0 || strcmp(word, "-h") == 0) return &options->help;
  return NULL;
}

/* Takes the option at `*next`, with its value if it has one. */
static wh_status take_option(wh_options *options, int *next, wh_error *error) {
  static const char joined_threads[] = "--threads=";
  const char *word = options->words[(*next)++];
  bool *flag = flag_named(options, word);
  if (flag) {
    *flag = true;
    return WH_OK;
  }
  if (strncmp(word, joined_threads, strlen(joined_threads)) == 0)
    return set_threads(options, word + strlen(joined_threads), error);
  bool is_code = strcmp(word, "-e") == 0;
  if (!is_code && strcmp(word, "--threads") != 0)
    return WH_FAIL(error, WH_BAD_INPUT, "there is no option '%s'", word);
  if (*next == options->count)
    return WH_FAIL(error, WH_BAD_INPUT, "%s needs %s after it", word,
                   is_code ? "Lua code" : "a number");
  const char *value = options->words[(*next)++];
  if (!is_code) return set_threads(options, value, error);
  options->code[options->code_count++] = value;
  return WH_OK;
}

wh_status wh_parse_options(int count, char **words, wh_options *options, wh_error *error) {
  *options = (wh_options){.count = count, .words = words};
  WH_NEW(options->code, count);
  /* OpenMP allows a list, with one count for each level of nesting. */
  const char *inherited = getenv("OMP_NUM_THREADS");
  if (inherited) options->threads = thread_count(inherited, ',');
  int next = 1;
  while (next < count && words[next][0] == '-' && words[next][1] != 0) {
    if (strcmp(words[next], "--") == 0) {
      next++;
      break;
    }
    WH_TRY(take_option(options, &next, error));
  }
  if (next < count) options->script = next;
  return WH_OK;
}
