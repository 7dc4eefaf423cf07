#include "base/maths.h"
#include "cli/commands.h"

#pragma weak gl_status_command
#pragma weak gl_get_command
#pragma weak gl_set_command
#pragma weak gl_send_command
#pragma weak gl_recv_command
#pragma weak gl_record_command
#pragma weak gl_capture_command
#pragma weak gl_web_command
#pragma weak gl_tx_command
#pragma weak gl_rx_command
#pragma weak gl_sense_command
#pragma weak gl_mask_command
#pragma weak gl_sweep_command
#pragma weak gl_sim_command
#pragma weak gl_bench_command
#pragma weak gl_doctor_command
#pragma weak gl_keygen_command
#pragma weak gl_control_key_command

static const gl_command *const commands[] = {
    &gl_status_command, &gl_get_command,         &gl_set_command,     &gl_send_command,
    &gl_recv_command,   &gl_record_command,      &gl_capture_command, &gl_web_command,
    &gl_tx_command,     &gl_rx_command,          &gl_sense_command,   &gl_mask_command,
    &gl_sweep_command,  &gl_sim_command,         &gl_bench_command,   &gl_doctor_command,
    &gl_keygen_command, &gl_control_key_command,
};

int main(int argc, char **argv)
{
    const gl_command *present[GL_COUNT(commands)];
    gl_program program = {
        .name = "gaplink",
        .summary = "Control, test and measure an IP link between two software-defined radios",
        .commands = present,
    };
    for (size_t i = 0; i < GL_COUNT(commands); i++)
        if (commands[i])
            present[program.n_commands++] = commands[i];
    return gl_program_run(&program, argc, argv);
}
