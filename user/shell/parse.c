/* Splitting a line into words: quotes, backslashes, a comment, and a last `&`. */
#include "shell.h"
#include <stddef.h>
#include <string.h>

#define BLANKS " \t"

/* Copies one word from *from to *to, without its quoting, and moves both past it. */
static const char *copy_word(const char **from, char **to)
{
    const char *in = *from;
    char quote = '\0';
    for (; *in && (quote || !strchr(BLANKS "&", *in)); in++) {
        if (*in == quote)
            quote = '\0';
        else if (!quote && (*in == '\'' || *in == '"'))
            quote = *in;
        else if (!quote && strchr("|<>;", *in))
            return "there are no pipes, redirections or lists here; type one command a line";
        else if (*in == '\\' && in[1] && (!quote || (quote == '"' && strchr("\"\\", in[1]))))
            *(*to)++ = *++in;
        else
            *(*to)++ = *in;
    }
    *(*to)++ = '\0';
    *from = in;
    return quote ? "a quote is still open at the end of the line; close it" : NULL;
}

const char *command_parse(struct command *command, const char *line)
{
    char *text = command->text;
    int count = 0;
    command->background = false;
    if (strlen(line) >= LINE_SIZE)
        return "that line was not run: it is too long";
    for (line += strspn(line, BLANKS); *line && *line != '#'; line += strspn(line, BLANKS)) {
        if (command->background || (*line == '&' && count == 0))
            return "`&` belongs at the end of a command; type one command a line";
        if (*line == '&') {
            command->background = true;
            line++;
            continue;
        }
        command->words[count++] = text;
        const char *mistake = copy_word(&line, &text);
        if (mistake)
            return mistake;
    }
    command->words[count] = NULL;
    return NULL;
}
