/* What Tab can complete: a command, and after a program its variants and options. */
#include "programs.h"
#include "shell.h"
#include <stdio.h>
#include <string.h>

struct search {
    const char *word;
    char (*found)[COMPLETION_SIZE];
    int count;
};

static void offer(struct search *search, const char *dashes, const char *name)
{
    if (search->count == COMPLETIONS_MAX)
        return;
    char *candidate = search->found[search->count];
    snprintf(candidate, COMPLETION_SIZE, "%s%s", dashes, name);
    if (strncmp(candidate, search->word, strlen(search->word)) == 0)
        search->count++;
}

static void offer_commands(struct search *search)
{
    for (int i = 0; program_at(i); i++)
        offer(search, "", program_at(i)->name);
    for (const struct builtin *builtin = builtins; builtin->name; builtin++)
        offer(search, "", builtin->name);
}

static void offer_arguments(struct search *search, const struct baton_problem *program)
{
    if (search->word[0] != '-') {
        for (const struct baton_variant *variant = program->variants; variant->name; variant++)
            offer(search, "", variant->name);
        return;
    }
    for (const struct baton_option *option = program->options; option && option->name; option++)
        offer(search, "--", option->name);
    offer(search, "--", "chance");
    offer(search, "--", "help");
}

int complete(const char *line, const char *word, char found[COMPLETIONS_MAX][COMPLETION_SIZE])
{
    struct search search = {.word = word, .found = found};
    line += strspn(line, " ");
    char command[COMPLETION_SIZE];
    snprintf(command, sizeof command, "%.*s", (int)strcspn(line, " "), line);
    if (line == word || strcmp(command, "help") == 0)
        offer_commands(&search);
    else if (program_named(command))
        offer_arguments(&search, program_named(command));
    return search.count;
}
