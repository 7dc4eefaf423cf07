/* A USRP with two channels, on the simulated b2xx. Named in UHD_MODULE_PATH, it has SoapyUHD and
 * UHD's multi_usrp run on it; the code for any one model does not. The environment variable
 * GAPLINK_UHD holds the simulated radio's arguments, and GAPLINK_UHD_TYPE may make it a "usrp2" or
 * an "x300". The air is cabled to the channels that stream. */
#include <SoapySDR/Constants.h>
#include <SoapySDR/Errors.h>
#include <fstream>
#include <uhd/device.hpp>
#include <uhd/exception.hpp>
#include <uhd/types/ranges.hpp>
#include <uhd/usrp/subdev_spec.hpp>

extern "C" {
#include "sim/soapy/driver.h"
}

namespace
{

using std::string;

enum { TX = SOAPY_SDR_TX, RX = SOAPY_SDR_RX, CHANNELS = 2 };

string variable(const char *name, const char *otherwise)
{
    return getenv(name) ? getenv(name) : otherwise;
}

/* The simulated radio, which the device and its streamers share. */
struct Radio {
    explicit Radio(const string &arguments)
        : sim(gl_sim_open(arguments.c_str(), &err)),
          record(uhd::device_addr_t(arguments).get("record", "/dev/null"))
    {
        check(sim ? 0 : -1);
    }

    ~Radio()
    {
        gl_sim_close(sim);
    }

    void check(int result) const
    {
        if (result < 0)
            throw uhd::runtime_error(err.text);
    }

    void note(const string &line) const
    {
        std::ofstream(record, std::ios::app) << line + "\n";
    }

    void tune(int direction, size_t channel, double frequency_hz)
    {
        if (frequency_hz == gl_sim_settings_of(sim, direction, channel).frequency_hz)
            return;
        if (has_sent)
            note(direction == TX ? "transmitter retuned" : "receiver retuned");
        check(gl_sim_tune(sim, direction, channel, frequency_hz, false, &err));
    }

    gl_error err = {};
    gl_sim *const sim;
    const string record;
    bool has_sent = false;
};

template <class Streamer, int direction> class Stream : public Streamer
{
  public:
    Stream(std::shared_ptr<Radio> radio, const uhd::stream_args_t &args)
        : radio(radio), n_channels(args.channels.size())
    {
        if (args.cpu_format != "fc32")
            throw uhd::not_implemented_error("only fc32 is simulated");
        radio->check(gl_sim_open_stream(radio->sim, direction, "CF32", args.channels.at(0),
                                        n_channels, &radio->err));
        for (size_t channel : args.channels)
            radio->note("channel " + std::to_string(channel));
    }

    ~Stream() override
    {
        gl_sim_deactivate(radio->sim, direction);
        gl_sim_close_stream(radio->sim, direction);
    }

    size_t get_num_channels() const override
    {
        return n_channels;
    }

    size_t get_max_num_samps() const override
    {
        return gl_sim_mtu(radio->sim);
    }

  protected:
    void start(const long long *time_ns = nullptr)
    {
        radio->check(gl_sim_activate(radio->sim, direction, time_ns, &radio->err));
    }

    static int checked(int result, const gl_sim_call &call)
    {
        if (call.exception)
            throw uhd::io_error(call.exception);
        return result;
    }

    const std::shared_ptr<Radio> radio;
    const size_t n_channels;
};

struct Receiver : Stream<uhd::rx_streamer, RX> {
    using Stream::Stream;

    void issue_stream_cmd(const uhd::stream_cmd_t &command) override
    {
        const long long time_ns = command.time_spec.to_ticks(1e9);
        if (command.stream_mode == uhd::stream_cmd_t::STREAM_MODE_STOP_CONTINUOUS)
            gl_sim_deactivate(radio->sim, RX);
        else
            start(command.stream_now ? nullptr : &time_ns);
    }

    size_t recv(const buffs_type &buffers, size_t n, uhd::rx_metadata_t &metadata, double timeout_s,
                bool one_packet) override
    {
        gl_sim_call call = {one_packet ? SOAPY_SDR_ONE_PACKET : 0, 0, long(1e6 * timeout_s),
                            nullptr};
        void *const out[] = {buffers[0], buffers[n_channels - 1]};
        const int count = checked(gl_sim_read(radio->sim, out, n, &call), call);
        metadata.reset();
        metadata.has_time_spec = count > 0;
        metadata.time_spec = uhd::time_spec_t::from_ticks(call.time_ns, 1e9);
        metadata.error_code = count > 0                     ? metadata.ERROR_CODE_NONE
                              : count == SOAPY_SDR_OVERFLOW ? metadata.ERROR_CODE_OVERFLOW
                              : count == SOAPY_SDR_TIMEOUT  ? metadata.ERROR_CODE_TIMEOUT
                                                            : metadata.ERROR_CODE_BROKEN_CHAIN;
        return std::max(count, 0);
    }
};

struct Sender : Stream<uhd::tx_streamer, TX> {
    Sender(std::shared_ptr<Radio> radio, const uhd::stream_args_t &args) : Stream(radio, args)
    {
        start();
    }

    size_t send(const buffs_type &buffers, size_t n, const uhd::tx_metadata_t &metadata,
                double timeout_s) override
    {
        if (!metadata.has_time_spec)
            radio->note("violation: a write had no stamp");
        radio->has_sent = true;
        gl_sim_call call = {(metadata.has_time_spec ? SOAPY_SDR_HAS_TIME : 0) |
                                (metadata.end_of_burst ? SOAPY_SDR_END_BURST : 0),
                            metadata.time_spec.to_ticks(1e9), long(1e6 * timeout_s), nullptr};
        const void *const in[] = {buffers[0], buffers[n_channels - 1]};
        return std::max(checked(gl_sim_write(radio->sim, in, n, &call), call), 0);
    }

    bool recv_async_msg(uhd::async_metadata_t &metadata, double timeout_s) override
    {
        gl_sim_call call = {0, 0, long(1e6 * timeout_s), nullptr};
        const int code = gl_sim_status(radio->sim, TX, &call);
        metadata = {};
        metadata.event_code = code == SOAPY_SDR_UNDERFLOW    ? metadata.EVENT_CODE_UNDERFLOW
                              : code == SOAPY_SDR_TIME_ERROR ? metadata.EVENT_CODE_TIME_ERROR
                                                             : metadata.EVENT_CODE_BURST_ACK;
        return code != SOAPY_SDR_TIMEOUT;
    }
};

class Usrp : public uhd::device
{
  public:
    /* On a network, it is the sockets that buffer. */
    explicit Usrp(const uhd::device_addr_t &args)
    {
        const bool on_usb = args["type"] == "b200";
        radio = std::make_shared<Radio>(
            variable("GAPLINK_UHD", "") +
            ",profile=b2xx,num_recv_frames=" + args.get("num_recv_frames", on_usb ? "16" : "256") +
            ",num_send_frames=" + args.get("num_send_frames", on_usb ? "16" : "128"));
        _type = USRP;
        _tree = uhd::property_tree::make();
        _tree->create<string>(board + "name")
            .set(on_usb                   ? "B210"
                 : args["type"] == "x300" ? "X310"
                                          : "N210r4");
        _tree->create<uhd::time_spec_t>(board + "time/now").set_publisher([q = radio.get()] {
            return uhd::time_spec_t::from_ticks(gl_sim_time_ns(q->sim), 1e9);
        });
        for (int direction : {TX, RX}) {
            const string prefix = direction == TX ? "tx_" : "rx_";
            _tree->create<uhd::usrp::subdev_spec_t>(board + prefix + "subdev_spec")
                .set({"A:A A:B"});
            _tree->create<double>(board + prefix + "codecs/A/gains");
            for (int channel = 0; channel < CHANNELS; channel++) {
                add_dsp(board + prefix + "dsps/" + std::to_string(channel), direction);
                add_front_end(board + "dboards/A/" + prefix + "frontends/" + "AB"[channel],
                              direction, channel);
            }
        }
    }

    uhd::rx_streamer::sptr get_rx_stream(const uhd::stream_args_t &args) override
    {
        return std::make_shared<Receiver>(radio, args);
    }

    uhd::tx_streamer::sptr get_tx_stream(const uhd::stream_args_t &args) override
    {
        return std::make_shared<Sender>(radio, args);
    }

    bool recv_async_msg(uhd::async_metadata_t &, double) override
    {
        return false;
    }

  private:
    uhd::property<double> &add_number(const string &path, double value,
                                      const uhd::meta_range_t &range)
    {
        _tree->create<uhd::meta_range_t>(path + "/range").set(range);
        return _tree->create<double>(path + "/value")
            .set_coercer([range](double asked) { return range.clip(asked, true); })
            .set(value);
    }

    void add_dsp(const string &path, int direction)
    {
        Radio *q = radio.get();
        const gl_profile *profile = gl_sim_profile(q->sim);
        add_number(path + "/freq", 0, {-8e6, 8e6});
        add_number(path + "/rate", 1e6, {profile->min_rate_hz, profile->first_clock_hz})
            .add_coerced_subscriber([=](double rate_hz) {
                q->check(gl_sim_set_rate(q->sim, direction, rate_hz, &q->err));
            });
    }

    void add_front_end(const string &path, int direction, int channel)
    {
        Radio *q = radio.get();
        const gl_profile *profile = gl_sim_profile(q->sim);
        const gl_gain_stage &stage = profile->stages[direction][0];
        add_number(path + "/freq", 1e9, {profile->min_frequency_hz, profile->max_frequency_hz})
            .add_coerced_subscriber(
                [=](double frequency_hz) { q->tune(direction, channel, frequency_hz); });
        add_number(path + "/gains/" + stage.name, 0, {stage.min_db, stage.max_db, stage.step_db})
            .add_coerced_subscriber(
                [=](double gain_db) { gl_sim_set_gain(q->sim, direction, channel, gain_db); });
        add_number(path + "/bandwidth", profile->max_bandwidth_hz,
                   {profile->min_bandwidth_hz[direction], profile->max_bandwidth_hz});
        std::vector<string> antennas;
        for (const char *const *name = profile->antennas[direction]; *name; name++)
            antennas.push_back(*name);
        _tree->create<std::vector<string>>(path + "/antenna/options").set(antennas);
        _tree->create<string>(path + "/antenna/value").set(antennas[0]);
        _tree->create<bool>(path + "/dc_offset/enable").set(true);
    }

    const string board = "/mboards/0/";
    std::shared_ptr<Radio> radio;
};

uhd::device_addrs_t find(const uhd::device_addr_t &hint)
{
    const string type = variable("GAPLINK_UHD_TYPE", "b200");
    if (!getenv("GAPLINK_UHD") || !gl_sim_present(getenv("GAPLINK_UHD")) ||
        hint.get("type", type) != type)
        return {};
    return {
        uhd::device_addr_t("serial=5171,type=" + type + (type == "b200" ? "" : ",addr=127.0.0.1"))};
}

uhd::device::sptr make(const uhd::device_addr_t &args)
{
    return std::make_shared<Usrp>(args);
}

const bool registered = (uhd::device::register_device(find, make, uhd::device::USRP), true);

} // namespace
