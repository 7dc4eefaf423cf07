// The SoapySDR module driver=gaplink_sim. Modules must be C++; all behaviour is in driver.h.
#include <SoapySDR/Device.hpp>
#include <SoapySDR/Formats.h>
#include <SoapySDR/Registry.hpp>
#include <algorithm>
#include <array>
#include <stdexcept>

extern "C" {
#include "sim/soapy/driver.h"
}

namespace
{

using SoapySDR::Kwargs;
using SoapySDR::Range;
using SoapySDR::RangeList;
using SoapySDR::Stream;
using Names = std::vector<std::string>;

const char *const driver_name = "gaplink_sim";

// Calls a function whose last argument is a gl_error, and throws that if it fails.
template <typename Function, typename... Arguments>
int checked(Function function, Arguments... arguments)
{
    gl_error err{};
    const int result = function(arguments..., &err);
    if (result < 0)
        throw std::runtime_error(err.text);
    return result;
}

// Directions index arrays, and a client may pass anything.
int side(int direction)
{
    return direction == SOAPY_SDR_TX ? SOAPY_SDR_TX : SOAPY_SDR_RX;
}

class Radio : public SoapySDR::Device
{
  public:
    explicit Radio(gl_sim *opened) : sim(opened), profile(*gl_sim_profile(opened))
    {
    }
    ~Radio() override
    {
        gl_sim_close(sim);
    }

    std::string getDriverKey() const override
    {
        return profile.driver_key;
    }
    std::string getHardwareKey() const override
    {
        return profile.hardware_key;
    }
    size_t getNumChannels(int) const override
    {
        return gl_sim_n_channels(sim);
    }
    bool getFullDuplex(int, size_t) const override
    {
        return !profile.switched;
    }
    bool hasHardwareTime(const std::string &what) const override
    {
        return what.empty() && !profile.switched;
    }
    long long getHardwareTime(const std::string &) const override
    {
        return profile.switched ? 0 : gl_sim_time_ns(sim);
    }

    RangeList getSampleRateRange(int direction, size_t) const override
    {
        const double clock_hz = std::max(profile.first_clock_hz, settings(direction).rate_hz);
        return {Range(profile.min_rate_hz,
                      profile.first_clock_hz > 0 ? clock_hz : profile.max_rate_hz)};
    }
    double getSampleRate(int direction, size_t) const override
    {
        return settings(direction).rate_hz;
    }
    void setSampleRate(int direction, size_t, double rate) override
    {
        checked(gl_sim_set_rate, sim, side(direction), rate);
    }

    RangeList getFrequencyRange(int, size_t) const override
    {
        return {Range(profile.min_frequency_hz, profile.max_frequency_hz)};
    }
    double getFrequency(int direction, size_t channel) const override
    {
        return settings(direction, channel).frequency_hz;
    }
    void setFrequency(int direction, size_t channel, double frequency,
                      const Kwargs &arguments) override
    {
        checked(gl_sim_tune, sim, side(direction), existing(channel), frequency,
                arguments.count("OFFSET") > 0);
    }

    RangeList getBandwidthRange(int direction, size_t) const override
    {
        return {Range(profile.min_bandwidth_hz[side(direction)], profile.max_bandwidth_hz)};
    }
    double getBandwidth(int direction, size_t channel) const override
    {
        return settings(direction, channel).bandwidth_hz;
    }
    void setBandwidth(int direction, size_t channel, double bandwidth) override
    {
        gl_sim_set_bandwidth(sim, side(direction), existing(channel), bandwidth);
    }

    Names listAntennas(int direction, size_t) const override
    {
        Names names;
        for (auto name = profile.antennas[side(direction)]; *name; name++)
            names.emplace_back(*name);
        return names;
    }
    std::string getAntenna(int direction, size_t channel) const override
    {
        return settings(direction, channel).antenna;
    }
    void setAntenna(int direction, size_t channel, const std::string &name) override
    {
        checked(gl_sim_set_antenna, sim, side(direction), existing(channel), name.c_str());
    }

    bool hasDCOffsetMode(int direction, size_t) const override
    {
        return direction == SOAPY_SDR_RX && profile.has_dc_removal;
    }
    bool getDCOffsetMode(int direction, size_t) const override
    {
        return settings(direction).removes_dc;
    }
    void setDCOffsetMode(int direction, size_t, bool automatic) override
    {
        if (direction == SOAPY_SDR_RX)
            gl_sim_remove_dc(sim, automatic);
    }

    Names listGains(int direction, size_t) const override
    {
        Names names;
        for (auto stage = profile.stages[side(direction)]; stage->name; stage++)
            names.emplace_back(stage->name);
        return names;
    }
    Range getGainRange(int direction, size_t) const override
    {
        Range sum;
        for (auto stage = profile.stages[side(direction)]; stage->name; stage++)
            sum = Range(sum.minimum() + stage->min_db, sum.maximum() + stage->max_db);
        return sum;
    }
    Range getGainRange(int direction, size_t, const std::string &name) const override
    {
        const gl_gain_stage &stage = profile.stages[side(direction)][find(direction, name)];
        return {stage.min_db, stage.max_db, stage.step_db};
    }
    double getGain(int direction, size_t channel) const override
    {
        return settings(direction, channel).gain_db;
    }
    double getGain(int direction, size_t channel, const std::string &name) const override
    {
        return settings(direction, channel).stage_db[find(direction, name)];
    }
    void setGain(int direction, size_t channel, double gain) override
    {
        gl_sim_set_gain(sim, side(direction), existing(channel), gain);
    }
    void setGain(int direction, size_t channel, const std::string &name, double gain) override
    {
        gl_sim_set_stage(sim, side(direction), existing(channel), find(direction, name), gain);
    }

    Names getStreamFormats(int, size_t) const override
    {
        return {SOAPY_SDR_CF32, profile.native_format};
    }
    std::string getNativeStreamFormat(int, size_t, double &full_scale) const override
    {
        full_scale = profile.full_scale;
        return profile.native_format;
    }
    Stream *setupStream(int direction, const std::string &format,
                        const std::vector<size_t> &channels, const Kwargs &) override
    {
        if (channels.size() > 1 && channels != std::vector<size_t>{0, 1})
            throw std::runtime_error("two channels must be 0 and 1");
        checked(gl_sim_open_stream, sim, side(direction), format.c_str(),
                channels.empty() ? 0 : channels[0], std::max<size_t>(channels.size(), 1));
        return reinterpret_cast<Stream *>(&streams[side(direction)]);
    }
    void closeStream(Stream *stream) override
    {
        gl_sim_close_stream(sim, direction_of(stream));
    }
    size_t getStreamMTU(Stream *) const override
    {
        return gl_sim_mtu(sim);
    }
    int activateStream(Stream *stream, int flags, long long time_ns, size_t) override
    {
        return flags & ~SOAPY_SDR_HAS_TIME ? SOAPY_SDR_NOT_SUPPORTED
                                           : checked(gl_sim_activate, sim, direction_of(stream),
                                                     flags ? &time_ns : nullptr);
    }
    int deactivateStream(Stream *stream, int, long long) override
    {
        gl_sim_deactivate(sim, direction_of(stream));
        return 0;
    }

    int readStream(Stream *, void *const *buffers, size_t n, int &flags, long long &time_ns,
                   long timeout_us) override
    {
        gl_sim_call call{flags, time_ns, timeout_us, nullptr};
        const int result = gl_sim_read(sim, buffers, n, &call);
        time_ns = call.time_ns;
        return finish(call, flags, result);
    }
    int writeStream(Stream *, const void *const *buffers, size_t n, int &flags, long long time_ns,
                    long timeout_us) override
    {
        gl_sim_call call{flags, time_ns, timeout_us, nullptr};
        return finish(call, flags, gl_sim_write(sim, buffers, n, &call));
    }
    int readStreamStatus(Stream *stream, size_t &channel_mask, int &flags, long long &,
                         long timeout_us) override
    {
        gl_sim_call call{flags, 0, timeout_us, nullptr};
        channel_mask = 1;
        return finish(call, flags, gl_sim_status(sim, direction_of(stream), &call));
    }

  private:
    size_t existing(size_t channel) const
    {
        if (channel >= gl_sim_n_channels(sim))
            throw std::runtime_error("there is no such channel");
        return channel;
    }
    gl_sim_settings settings(int direction, size_t channel = 0) const
    {
        return gl_sim_settings_of(sim, side(direction), existing(channel));
    }
    int find(int direction, const std::string &name) const
    {
        return checked(gl_sim_find_stage, sim, side(direction), name.c_str());
    }
    static int direction_of(Stream *stream)
    {
        return *reinterpret_cast<int *>(stream);
    }
    static int finish(const gl_sim_call &call, int &flags, int result)
    {
        if (call.exception)
            throw std::runtime_error(call.exception);
        flags = call.flags;
        return result;
    }

    gl_sim *const sim;
    const gl_profile &profile;
    std::array<int, 2> streams{SOAPY_SDR_TX, SOAPY_SDR_RX};
};

// It is found only when asked for by name. SoapySDR shares one device among equal results, so the
// arguments are part of the result.
SoapySDR::KwargsList find_radio(const Kwargs &arguments)
{
    const auto driver = arguments.find("driver");
    if (driver == arguments.end() || driver->second != driver_name ||
        !gl_sim_present(SoapySDR::KwargsToString(arguments).c_str()))
        return {};
    Kwargs found{{"label", "gaplink's simulated radio"}};
    for (const char *key : {"air", "end"})
        if (arguments.count(key))
            found[key] = arguments.at(key);
    return {found};
}

SoapySDR::Device *make_radio(const Kwargs &arguments)
{
    gl_error err{};
    gl_sim *sim = gl_sim_open(SoapySDR::KwargsToString(arguments).c_str(), &err);
    if (!sim)
        throw std::runtime_error(err.text);
    return new Radio(sim);
}

// NOLINTNEXTLINE(cert-err58-cpp): this is how a module registers itself
const SoapySDR::Registry registry(driver_name, find_radio, make_radio, SOAPY_SDR_ABI_VERSION);

} // namespace
